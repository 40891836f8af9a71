import type { Command } from "commander";
import { joiningCommand, seconds, wholeNumber, withExamples } from "../flags.js";

const TOPIC = "a name, or a URI such as zenoh:demo/video?priority=2";
const SEND = "gst-launch-1.0 -q videotestsrc ! jpegenc ! fdsink | polytopic stream send zenoh:demo/video";
const RECEIVE =
  "polytopic stream receive zenoh:demo/video | gst-launch-1.0 fdsrc ! jpegparse ! jpegdec ! autovideosink";

export function addStreamCommand(program: Command): void {
  const stream = program.command("stream").description("carry raw bytes from standard input to standard output");
  withExamples(stream, [SEND, RECEIVE]);

  joiningCommand(stream, "send", "publish standard input, no faster than its receivers take it", SEND)
    .argument("<topic>", TOPIC)
    .option(
      "-s, --size <bytes>",
      "of each message, such as one video frame (default: as it is read)",
      wholeNumber(1, 2 ** 28),
    )
    .option("--format <text>", "a MIME type or GStreamer caps for the stream's metadata", "application/octet-stream")
    .option(
      "-w, --wait <number>",
      "for this many receivers first; with 0 it also goes on when they leave",
      wholeNumber(0),
      1,
    )
    .option("--timeout <seconds>", "give up waiting for them", seconds)
    .action(async (name, flags) => (await import("./actions.js")).send(name, flags));

  joiningCommand(stream, "receive", "write a topic's payloads to standard output, until the stream ends", RECEIVE)
    .argument("<topic>", TOPIC)
    .option("-f, --follow", "then wait for the next sender")
    .option("--timeout <seconds>", "give up when nothing has come for this long", seconds)
    .action(async (name, flags) => (await import("./actions.js")).receive(name, flags));
}
