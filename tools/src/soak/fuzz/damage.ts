import type { Random } from "../random.js";

const EDGE_WORDS = [0, 1, 4, 8, 0x7f, 0x80, 0xff, 0xffff, 2 ** 24, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 4, 2 ** 32 - 1];
const JSON_TOKEN = /"[^"]*"|-?\d+|true|false|null|\[\]|\{\}/g;
const ODD_TOKENS = [
  "null",
  "true",
  "0",
  "1",
  "-1",
  "1e999",
  "0.5",
  "67108864",
  "[]",
  "[[]]",
  "{}",
  '""',
  '"__proto__"',
  '"\\ud800"',
  '{"toString":0}',
];

type Damage = (input: Buffer, at: number, random: Random, other: Uint8Array) => Buffer;

/** Keeps JSON well-formed, so that the damage gets past its parser. */
const swapToken: Damage = (input, _, random) => {
  const text = input.toString("latin1");
  const tokens = [...text.matchAll(JSON_TOKEN)];
  if (tokens.length === 0) return input;
  const { index, 0: token } = random.pick(tokens);
  const replacement = random.below(2) === 0 ? random.pick(ODD_TOKENS) : random.pick(tokens)[0];
  return Buffer.from(text.slice(0, index) + replacement + text.slice(index + token.length), "latin1");
};

const DAMAGES: readonly Damage[] = [
  (input, at, random) => input.fill(random.below(256), at, Math.min(input.length, at + 1)),
  (input, at, random) => input.fill((input[at] ?? 0) ^ (1 << random.below(8)), at, Math.min(input.length, at + 1)),
  (input, at, random) => {
    const word = random.below(2) === 0 ? random.pick(EDGE_WORDS) : random.below(input.length) & ~3;
    if ((at | 3) < input.length) input.writeUInt32LE(word, at & ~3);
    return input;
  },
  (input, at, random) => input.fill(0xff, at, Math.min(input.length, at + random.below(12))),
  (input, at) => input.subarray(0, at),
  (input, at, random) => Buffer.concat([input.subarray(0, at), input.subarray(at + 1 + random.below(8))]),
  (input, at, random) => {
    const piece = input.subarray(at, at + 1 + random.below(16));
    return Buffer.concat([input.subarray(0, at), ...Array(2 ** random.below(8)).fill(piece), input.subarray(at)]);
  },
  (input, at, random, other) => Buffer.concat([input.subarray(0, at), other.subarray(random.below(other.length))]),
];

/** One of the corpus with up to four faults. */
export function damaged(corpus: readonly Uint8Array[], random: Random): Buffer {
  let input: Buffer = Buffer.from(random.pick(corpus));
  const isJson = input[0] === "{".charCodeAt(0) && random.below(4) > 0;
  for (let count = 1 + random.below(4); count > 0; count--)
    input = (isJson ? swapToken : random.pick(DAMAGES))(input, random.below(input.length), random, random.pick(corpus));
  return input;
}
