import { deepStrictEqual } from "node:assert";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import type { MessageSchema } from "@polytopic/core";
import { type CompiledSerdes, Region } from "@polytopic/core/emitter";
import { type Coder, cdrPeers, flatbuffersPeers, type Peers, protobufPeers } from "./codec-peers.js";
import { type Comparison, type Effort, geometricMean, printTable, quantile } from "./report.js";
import { IMAGE, IMAGE_BYTES, image, SMALL_WORKLOADS, type Workload } from "./workloads.js";

const TURN_MS = 12;
const VARIANTS = 8;
const DIRECTIONS = ["encode", "decode"] as const;

interface Format {
  readonly name: string;
  readonly codec: (schema: MessageSchema) => CompiledSerdes<unknown, unknown>;
  readonly peers: Peers;
  readonly targets: { readonly encode: number; readonly decode: number };
}

/** Results escape to here, so that the optimiser cannot drop the work. */
export const results: unknown[] = Array(VARIANTS).fill(null);

/** Median microseconds per call for each task, with the tasks taking turns. */
function race(tasks: readonly ((variant: number) => unknown)[], effort: Effort): number[] {
  const time = (task: (variant: number) => unknown, calls: number): number => {
    const start = performance.now();
    for (let call = 0; call < calls; call++) results[call % VARIANTS] = task(call % VARIANTS);
    return (performance.now() - start) / calls;
  };
  const runners = tasks.map((task) => {
    let calls = 1;
    // Doubling until a turn is long enough is also the warm-up.
    while (time(task, calls) * calls < 2 * TURN_MS * effort.scale) calls *= 2;
    return { task, calls: Math.ceil((TURN_MS * effort.scale) / time(task, calls)), samples: [] as number[] };
  });
  for (let round = 0; round < effort.rounds; round++)
    for (const { task, calls, samples } of runners) samples.push(time(task, calls));
  return runners.map(({ samples }) => quantile(samples, 0.5) * 1000);
}

function measure(format: Format, workload: Workload, effort: Effort) {
  const ours = format.codec(workload.schema);
  const values = Array.from({ length: workload === IMAGE ? 2 : VARIANTS }, (_, variant) => workload.make(variant));
  // Each payload has a buffer of its own, as one off a socket would, and lies where its library would ask for it.
  const payloadsAt = (skew: number) =>
    values.map((value) => {
      const bytes = ours.encode(value);
      const placed = Buffer.from(new ArrayBuffer(skew + bytes.length), skew);
      placed.set(bytes);
      return placed;
    });
  const payloads = payloadsAt(ours.skew ?? 0);
  const peers = Object.entries(format.peers).map(([name, make]) => {
    const coder = make(workload);
    const own = payloads.map((payload) => coder.decode(payload));
    deepStrictEqual(
      ours.decode(new Uint8Array(coder.encode(own[0]))),
      ours.decode(payloads[0] as Uint8Array),
      `${name} disagrees`,
    );
    return { name, coder, own };
  });
  // Each encodes what it has decoded itself, so that all get objects of the shapes that suit them.
  const own = payloads.map((payload) => ours.decode(payload));
  const contenders: { coder: Coder; own: unknown[] }[] = [{ coder: ours, own }, ...peers];
  const count = values.length;
  const tasks = {
    encode: contenders.map(
      ({ coder, own }) =>
        (variant: number) =>
          coder.encode(own[variant % count]),
    ),
    decode: contenders.map(
      ({ coder }) =>
        (variant: number) =>
          coder.decode(payloads[variant % count] as Uint8Array),
    ),
  };
  return DIRECTIONS.map((direction) => {
    const [time = 0, ...peerTimes] = race(tasks[direction], effort);
    const best = Math.min(...peerTimes);
    return { workload, direction, time, best, peer: peers[peerTimes.indexOf(best)]?.name ?? "", ratio: best / time };
  });
}

function intoBuffer(format: Format, effort: Effort): Comparison {
  const serdes = format.codec(IMAGE.schema);
  const value = image(0);
  const region = new Region(new Uint8Array(IMAGE_BYTES + 4096));
  const encode = () => serdes.maxSize(value) + serdes.encodeInto(value, region, serdes.skew ?? 0);
  const [ours = 0, copy = 0] = race([encode, () => region.bytes.set(value.data)], effort);
  return {
    what: `${format.name}, Image into a buffer`,
    against: "one plain copy",
    ratio: copy / ours,
    target: 1 / 1.2,
  };
}

export async function benchCodecs(effort: Effort): Promise<Comparison[]> {
  const formats: Format[] = [
    { name: "CDR", codec: cdr, peers: cdrPeers(), targets: { encode: 10, decode: 5 } },
    { name: "protobuf", codec: protobuf, peers: protobufPeers(), targets: { encode: 4, decode: 1.8 } },
    { name: "FlatBuffers", codec: flatbuffers, peers: await flatbuffersPeers(), targets: { encode: 9, decode: 6 } },
  ];
  return formats.flatMap((format) => {
    const rows = [...SMALL_WORKLOADS, IMAGE].flatMap((workload) => measure(format, workload, effort));
    printTable(
      `${format.name}, in µs for each message`,
      ["Workload", "", "Ours", "Fastest peer", "", "Ratio"],
      rows.map((row) => [row.workload.name, row.direction, row.time, row.best, row.peer, row.ratio]),
    );
    const small = rows.filter(({ workload }) => workload !== IMAGE);
    const names = Object.keys(format.peers);
    const against = names.length > 1 ? `the fastest of ${names.length} libraries` : names.join();
    const means = DIRECTIONS.map((direction) => ({
      what: `${format.name} ${direction}`,
      against,
      ratio: geometricMean(small.filter((row) => row.direction === direction).map(({ ratio }) => ratio)),
      target: format.targets[direction],
    }));
    const worst = {
      what: `${format.name}, our worst small workload`,
      against,
      ratio: Math.min(...small.map(({ ratio }) => ratio)),
      target: 1,
    };
    return [...means, worst, intoBuffer(format, effort)];
  });
}
