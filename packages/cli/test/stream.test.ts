import { spawnSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { mediaAttachment, raw, readMedia, topic } from "@polytopic/core";
import { expect, test } from "vitest";
import { testFolder } from "../../../tests/support/files.js";
import { PATIENCE } from "../../../tests/support/nodes.js";
import { CLI, keepPublishing, launch, run, start, testPlaces } from "./support.js";

const { all, shm, router } = await testPlaces();
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

test.each(all)("over %s the same bytes come out, and both ends stop by themselves", async (_, { flags }) => {
  const input = randomBytes(5_000_001);
  const [sender, receiver] = [
    start("stream", "send", "bytes", flags, { input }),
    start("stream", "receive", "bytes", flags),
  ];
  expect([(await sender.done).status, (await receiver.done).status, digest(receiver.bytes())]).toEqual([
    0,
    0,
    digest(input),
  ]);
});

test.skipIf(spawnSync("gst-inspect-1.0", ["videotestsrc"]).status !== 0)(
  "video goes from GStreamer's fdsink through zenoh: URIs to its fdsrc, byte for byte (needs GStreamer)",
  async () => {
    const folder = testFolder();
    const env = { ...process.env, URI: `zenoh:demo/video?priority=2&compression=lz4&connect=${router.tcp}` };
    const pipeline = (script) =>
      launch("bash", ["-o", "pipefail", "-c", script, "bash", process.execPath, CLI], { cwd: folder, env }).done;
    const results = await Promise.all([
      pipeline(`gst-launch-1.0 -q videotestsrc num-buffers=60 pattern=ball ! video/x-raw,format=RGB,width=320,height=240 \\
        ! tee name=both ! queue ! filesink location=sent.rgb both. ! queue ! fdsink | "$@" stream send "$URI"`),
      pipeline(`"$@" stream receive "$URI" | gst-launch-1.0 -q fdsrc ! rawvideoparse format=rgb width=320 height=240 \\
        ! filesink location=received.rgb`),
    ]);
    const [sent, received] = ["sent.rgb", "received.rgb"].map((name) => readFileSync(join(folder, name)));
    expect(results).toMatchObject([{ status: 0 }, { status: 0 }]);
    expect([received.length, digest(received)]).toEqual([60 * 320 * 240 * 3, digest(sent)]);
  },
);

test("a reader that pauses holds back the sender's input, and nothing is lost", async () => {
  const [sender, receiver] = [
    start("stream", "send", "held", shm.flags, { input: "open" }),
    start("stream", "receive", "held", shm.flags),
  ];
  const [piece, { stdin }] = [randomBytes(2 ** 18), sender.child];
  stdin.write("first");
  await receiver.prints("first");
  receiver.child.stdout.pause();
  const isTaken = () =>
    new Promise((resolve) => [stdin.write(piece, () => resolve(true)), setTimeout(resolve, 1000, false)]);
  let pieces = 1;
  while (pieces < 200 && (await isTaken())) pieces++;
  expect(pieces * piece.length).toBeLessThan(8e6);
  stdin.end();
  receiver.child.stdout.resume();
  expect([(await sender.done).status, (await receiver.done).status]).toEqual([0, 0]);
  expect(digest(receiver.bytes())).toBe(digest(Buffer.concat([Buffer.from("first"), ...Array(pieces).fill(piece)])));
});

test("--size makes frames, which carry the format", async () => {
  const subscriber = await (await shm.node()).subscriber(topic("frames", raw(), { overflow: "wait" }));
  const sending = run("stream", "send", "frames", "--size", 4, "--format", "video/x-raw", shm.flags, {
    input: "0123456789",
  });
  for (const text of ["0123", "4567", "89", ""]) {
    const message = await subscriber.receive(PATIENCE);
    expect([String(Buffer.from(message.value)), readMedia(message)]).toMatchObject([
      text,
      { format: "video/x-raw", flags: text ? ["stream"] : ["stream", "end-of-stream"] },
    ]);
  }
  expect((await sending).status).toBe(0);
});

test("each end tells when the other goes before the stream's end", async () => {
  const pair = async (name) => {
    const [sender, receiver] = [
      start("stream", "send", name, shm.flags, { input: "open" }),
      start("stream", "receive", name, shm.flags),
    ];
    sender.child.stdin.write("some");
    await receiver.prints("some");
    return { sender, receiver };
  };
  const [killed, closed] = await Promise.all([pair("killed"), pair("closed")]);
  await killed.sender.stop("SIGKILL");
  expect(await killed.receiver.done).toMatchObject({
    status: 4,
    stderr: expect.stringContaining("the sender went away"),
  });
  closed.receiver.child.stdout.destroy();
  closed.sender.child.stdin.write("more");
  expect((await closed.receiver.done).status).toBe(0);
  closed.sender.child.stdin.write(randomBytes(2 ** 23));
  expect(await closed.sender.done).toMatchObject({
    status: 4,
    stderr: expect.stringContaining("the receiver went away"),
  });
});

test("--follow turns to a second sender that never pauses, once the first has gone", async () => {
  const [node, subject] = [await shm.node(), topic("rivals", raw(), { overflow: "wait" })];
  const [first, second] = [await node.publisher(subject), await node.publisher(topic("rivals", raw()))];
  const receiver = start("stream", "receive", "rivals", "--follow", shm.flags);
  await first.waitForSubscribers(1, PATIENCE);
  await first.send(Buffer.from("first"), { attachment: mediaAttachment({ flags: ["stream"] }) });
  await receiver.prints("first");
  keepPublishing(second, () => Buffer.from("second"), 1);
  await receiver.says("a second sender");
  await first.close();
  await receiver.prints("second");
  expect(await receiver.stop()).toMatchObject({ status: 4, stderr: expect.stringContaining("the sender went away") });
});
