import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { testDomain } from "../../../tests/support/domain.js";

const domain = testDomain();
const PROGRAM = `
  import { createNode, raw, topic } from "@polytopic/core";
  import { shm } from "@polytopic/transport-shm";
  const node = await createNode({ name: "many", transports: [shm({ domain: process.argv[1] })] });
  node.on("warning", () => {});
  try {
    for (let index = 0; index < 100; index++) await node.publisher(topic("t" + index, raw()));
  } catch ({ code, reason }) {
    console.log(code, reason);
  }
  await node.close();`;

// One for each of the descriptors that a publisher takes.
test.each([100, 101, 102, 103, 104, 105, 106, 107])(
  "running out of %i file descriptors is told as that",
  async (limit) => {
    const shell = `ulimit -n ${limit} && exec "$0" --input-type=module -e "$1" "$2"`;
    const { stdout } = await promisify(execFile)("sh", ["-c", shell, process.execPath, PROGRAM, domain]);
    expect(stdout).toMatch(/^LIMIT_REACHED this process has run out of file descriptors; raise ulimit -n/);
  },
);
