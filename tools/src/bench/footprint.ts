import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import type { Probed } from "./probe.js";
import { runProbe } from "./probing.js";
import { type Comparison, type Effort, printTable, quantile } from "./report.js";

const BUNDLE_AIM_BYTES = 25_000;

/** A page that makes a node and a topic, minified and gzipped. */
async function bundleBytes(codec: string): Promise<number> {
  const contents = `
    import { createNode, t, topic } from "@polytopic/core";
    import { ${codec} } from "@polytopic/codec-${codec}";
    const node = await createNode({ name: "page" });
    await node.subscriber(topic("a", ${codec}(t.message("A", { n: t.int32 }))), { onMessage: console.log });`;
  const stdin = { contents, resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    write: false,
  });
  return gzipSync(outputFiles[0]?.contents ?? "", { level: 9 }).length;
}

export async function benchFootprint({ rounds }: Effort): Promise<Comparison[]> {
  const starts = new Map(["memory", "shm", "zenoh"].map((transport) => [transport as "shm", [] as Probed[]]));
  for (let round = 0; round < Math.min(rounds, 7); round++)
    for (const [transport, found] of starts)
      found.push(await runProbe({ transport, topics: 0, subscribers: 0, deliveries: 0 }));
  const median = (found: readonly Probed[], name: keyof Probed) =>
    quantile(
      found.map((probed) => probed[name]),
      0.5,
    );
  printTable(
    "Starting a process with the core, CDR and one transport, in ms",
    ["Transport", "Imports", "From there to a first message between two nodes"],
    [...starts].map(([transport, found]) => [transport, median(found, "importMs"), median(found, "firstMessageMs")]),
  );
  const bundles = await Promise.all(
    ["cdr", "protobuf", "flatbuffers"].map(async (codec) => [codec, await bundleBytes(codec)] as const),
  );
  printTable(
    "The core and one codec for a browser, minified and gzipped",
    ["Codec", "kB"],
    bundles.map(([codec, bytes]) => [codec, bytes / 1000]),
  );
  return bundles.map(([codec, bytes]) => ({
    what: `Bundle with ${codec}`,
    against: "25 kB",
    ratio: BUNDLE_AIM_BYTES / bytes,
    target: 1,
  }));
}
