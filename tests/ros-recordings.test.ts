import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "@foxglove/rosmsg";
import { MessageReader } from "@foxglove/rosmsg2-serialization";
import { McapStreamReader } from "@mcap/core";
import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { conform } from "@polytopic/core";
import { loadSchemas, parseRos } from "@polytopic/schema";
import { describe, expect, test } from "vitest";
import { samplesOf } from "./support/arbitraries.js";
import { CORPUS, HAS_CORPUS } from "./support/corpus.js";
import { plain } from "./support/plain.js";
import { readDatabase } from "./support/sqlite.js";

const INTERFACES = join(CORPUS, "ros2-interfaces");

function messagesInDatabase(rows) {
  const hasDefinitions = rows("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").length > 0;
  const definitions = new Map(
    hasDefinitions ? rows("SELECT topic_type, encoded_message_definition FROM message_definitions") : [],
  );
  return rows("SELECT type, data FROM messages JOIN topics ON topic_id = topics.id").map(([type, data]) => ({
    type,
    data,
    definition: definitions.get(type),
  }));
}

/** Each message as its type, the definition beside it if there is one, and its bytes. */
async function messagesIn(path) {
  if (path.endsWith(".db3")) return readDatabase(path, messagesInDatabase);
  const reader = new McapStreamReader();
  reader.append(readFileSync(path));
  const [schemas, channels, messages] = [new Map(), new Map(), []];
  for (let record = reader.nextRecord(); record; record = reader.nextRecord()) {
    if (record.type === "Schema")
      schemas.set(record.id, { type: record.name, definition: new TextDecoder().decode(record.data) });
    if (record.type === "Channel") channels.set(record.id, schemas.get(record.schemaId));
    if (record.type === "Message") messages.push({ ...channels.get(record.channelId), data: record.data });
  }
  return messages;
}

/** Foxglove's reader, on the text of ROS's own files. What ROS derives from services and actions is spelt out here. */
function foxgloveReader(type) {
  const fileText = (pack, kind, name) => {
    const folders = [pack, "test_interface_files"].map((folder) => join(INTERFACES, folder, kind));
    const folder = folders.find(
      (one) => readdirSync(join(one, "..")).includes(kind) && readdirSync(one).includes(`${name}.${kind}`),
    );
    return readFileSync(join(folder, `${name}.${kind}`), "utf8").split(/^---$/m);
  };
  const textOf = (pack, name) => {
    const [base, ...parts] = name.split("_");
    const suffix = parts.join("_");
    if (!suffix) return fileText(pack, "msg", base)[0];
    const [stem, id] = [name.replace(/_Event$/, ""), "unique_identifier_msgs/UUID goal_id"];
    if (stem !== name)
      return `service_msgs/ServiceEventInfo info\n${stem}_Request[<=1] request\n${stem}_Response[<=1] response`;
    const derived = {
      SendGoal_Request: `${id}\n${base}_Goal goal`,
      SendGoal_Response: "bool accepted\nbuiltin_interfaces/Time stamp",
      GetResult_Request: id,
      GetResult_Response: `int8 status\n${base}_Result result`,
      FeedbackMessage: `${id}\n${base}_Feedback feedback`,
    };
    const [kind, index] =
      {
        Request: ["srv", 0],
        Response: ["srv", 1],
        Goal: ["action", 0],
        Result: ["action", 1],
        Feedback: ["action", 2],
      }[suffix] ?? [];
    return derived[suffix] ?? fileText(pack, kind, base)[index];
  };
  const names = new Set([type.replace(/\/\w+\//, "/")]);
  const texts = [];
  for (const name of names) {
    const [pack, own] = name.split("/");
    const text = textOf(pack, own);
    for (const [, from, nested] of text.matchAll(/^(?:(\w+)\/)?([A-Z]\w*)/gm)) names.add(`${from ?? pack}/${nested}`);
    texts.push(`${"=".repeat(80)}\nMSG: ${name}\n${text.replace(/^(?=[A-Z])/gm, `${pack}/`)}`);
  }
  return new MessageReader(parse(texts.join("\n").slice(81), { ros2: true }));
}

/** Equal, but for bytes that we write as zero and that decide nothing, and up to three at the end. */
function differsOnlyInPadding(serdes, ours, theirs, value) {
  if (theirs.length < ours.length || theirs.length > ours.length + 3) return false;
  return ours.every(
    (byte, at) => byte === theirs[at] || (byte === 0 && isDeepStrictEqual(serdes.decode(ours.with(at, 0xa5)), value)),
  );
}

describe.skipIf(!HAS_CORPUS)("ROS 2's own files", () => {
  const loading = HAS_CORPUS && loadSchemas(INTERFACES);

  test("all load, and each type works with every codec", async () => {
    const schemas = await loading;
    // A service is three messages, and an action ten.
    expect(schemas.names).toHaveLength(199 + 35 * 3 + 4 * 10);
    for (const schema of schemas) {
      const [value] = samplesOf(schema, 1);
      for (const serdes of [cdr(schema), protobuf(schema), flatbuffers(schema)])
        expect(serdes.decode(serdes.encode(value))).toEqual(value);
    }
  });

  test("the corners of the grammar have the values that their files spell", async () => {
    const schemas = await loading;
    const defaults = (name) => conform(schemas.get(`test_msgs/msg/${name}`), {});
    expect(defaults("Defaults")).toMatchObject({
      bool_value: true,
      byte_value: 50,
      char_value: 100,
      float32_value: 1.125,
      int64_value: -40_000_000n,
    });
    expect(defaults("Strings")).toMatchObject({
      string_value_default2: "Hello'world!",
      string_value_default3: 'Hello"world!',
      string_value_default4: "Hello'world!",
      string_value_default5: 'Hello"world!',
    });
    expect(defaults("Arrays")).toMatchObject({
      uint64_values_default: [0n, 1n, 2n ** 64n - 1n],
      string_values_default: ["", "max value", "min value"],
    });
    expect(defaults("WStrings").wstring_value_default3).toBe("ハローワールド");
    expect(
      schemas
        .get("test_msgs/BasicTypes")
        .fields.slice(1, 3)
        .map(({ type }) => type.kind),
    ).toEqual(["byte", "char"]);
    expect(conform(schemas.get("Quaternion"), {})).toEqual({ x: 0, y: 0, z: 0, w: 1 });
  });

  test("every recorded message decodes as with Foxglove's reader, and encodes to the same bytes", async () => {
    const schemas = await loading;
    const counts = { fromFiles: 0, embedded: 0, undefinedTypes: new Set(), wrong: new Set() };
    const coders = new Map();
    for (const file of readdirSync(join(CORPUS, "recordings"), { recursive: true }).filter((path) =>
      /\.(db3|mcap)$/.test(path),
    )) {
      for (const { type, data, definition } of await messagesIn(join(CORPUS, "recordings", file))) {
        if (!schemas.has(type)) {
          counts.undefinedTypes.add(type);
          continue;
        }
        // The talker's file gives Log the definition of String.
        const isUsable = definition && !(file.includes("talker") && type.endsWith("Log"));
        const key = `${file} ${type}`;
        if (!coders.has(key))
          coders.set(key, [
            foxgloveReader(type),
            cdr(schemas.get(type)),
            isUsable && cdr(parseRos(type, definition).get(type)),
          ]);
        const [theirs, ...ours] = coders.get(key);
        for (const [index, serdes] of ours.entries()) {
          if (!serdes) continue;
          const value = serdes.decode(data);
          counts[index === 0 ? "fromFiles" : "embedded"]++;
          if (
            !isDeepStrictEqual(plain(value), plain(theirs.readMessage(data))) ||
            !differsOnlyInPadding(serdes, serdes.encode(value), data, value)
          )
            counts.wrong.add(key);
        }
      }
    }
    expect(counts).toEqual({
      fromFiles: 7141 - 103,
      embedded: 241,
      undefinedTypes: new Set(["gazebo_msgs/msg/PerformanceMetrics"]),
      wrong: new Set(),
    });
  });
});
