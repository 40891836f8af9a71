import { quote } from "../errors.js";

const MAX_COMPARED_LENGTH = 128;

/** Edits between two texts, where a swap of neighbours is one. */
function distance(one: string, other: string): number {
  let [older, old]: number[][] = [[], Array.from({ length: other.length + 1 }, (_, index) => index)];
  for (let row = 1; row <= one.length; row++) {
    const costs = [row];
    const at = (line: number[] | undefined, column: number) => line?.[column] ?? Number.POSITIVE_INFINITY;
    for (let column = 1; column <= other.length; column++) {
      const isSwap = one[row - 1] === other[column - 2] && one[row - 2] === other[column - 1];
      costs[column] = Math.min(
        at(old, column) + 1,
        at(costs, column - 1) + 1,
        at(old, column - 1) + Number(one[row - 1] !== other[column - 1]),
        isSwap ? at(older, column - 2) + 1 : Number.POSITIVE_INFINITY,
      );
    }
    [older, old] = [old, costs];
  }
  return old?.[other.length] as number;
}

/** The last part of a name such as `pkg/msg/Name` or `pkg.Name`. */
export function shortName(name: string): string {
  return name.slice(Math.max(name.lastIndexOf("/"), name.lastIndexOf(".")) + 1);
}

/** `; did you mean "…"?`, or nothing if no candidate is near. The last part of a name counts most. */
export function suggestion(given: string, candidates: Iterable<string>): string {
  if (given.length > MAX_COMPARED_LENGTH) return "";
  const wanted = shortName(given).toLowerCase();
  const most = Math.ceil(wanted.length / 3);
  let best = { name: "", score: Number.POSITIVE_INFINITY };
  for (const name of candidates) {
    const short = shortName(name).toLowerCase();
    const edits = Math.abs(short.length - wanted.length) > most ? most + 1 : distance(wanted, short);
    if (edits > most || edits > best.score || name === given) continue;
    const score = edits + distance(given, name.slice(0, MAX_COMPARED_LENGTH)) / (2 * MAX_COMPARED_LENGTH);
    if (score < best.score) best = { name, score };
  }
  return best.name && `; did you mean ${quote(best.name)}?`;
}
