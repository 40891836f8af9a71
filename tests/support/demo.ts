import { expect } from "vitest";

const ROWS = [
  /imu +cdr +68 B .* Hz .* µs +1500\/1500/,
  /scan +protobuf .* 120\/120/,
  /camera +flatbuffers +921.7 kB .* 90\/90/,
  /battery +millivolts +2 B .* 30\/30/,
];

export const betweenProcesses = (title) => new RegExp(`Process \\d+ publishes to process \\d+ through ${title}`);

/** The demo printed these remarks, and every message of every topic arrived. */
export function expectDemo(stdout, ...remarks) {
  for (const pattern of [...remarks, ...ROWS]) expect(stdout).toMatch(pattern);
}
