// Learns each topic under to/ from its announcement, and answers on from/ in the same format, compressed.
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { createNode, topic } from "@polytopic/core";
import { zenoh } from "@polytopic/transport-zenoh";

const CODECS = { cdr: [cdr, "zstd"], protobuf: [protobuf, "lz4"], flatbuffers: [flatbuffers, "gzip"] };

const node = await createNode({ name: "page", transports: [zenoh({ connect: [location.hash.slice(1)] })] });
node.on("warning", ({ code }) => console.info(code));
for (const { name, schema, encodings } of await node.topics()) {
  if (!name.startsWith("to/")) continue;
  const [codec, compression] = CODECS[encodings[0]];
  const publisher = await node.publisher(
    topic(name.replace("to/", "from/"), codec(schema), { compression, history: 1 }),
  );
  await node.subscriber(topic(name, codec(schema)), {
    onMessage: ({ value }) => publisher.publish({ ...value, stamp: value.stamp + 1n }),
  });
}
