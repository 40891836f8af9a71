import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { conform } from "@polytopic/core";
import { loadSchemas, parseRos } from "@polytopic/schema";
import { afterEach, expect, test, vi } from "vitest";
import { problemsOf, testFolder, writeFiles } from "../../../tests/support/files.js";

afterEach(() => vi.unstubAllEnvs());

const message = (text) => parseRos("p/msg/M", text).get("p/msg/M");
const fieldNames = (schema) => schema.fields.map(({ name }) => name);

test.each([
  ["bool a TRUE", true],
  ["bool a 0", false],
  ["int8 a -010", -10],
  ["uint16 a 0xF_f", 255],
  ["int32 a +0o17", 15],
  ["byte a 0b101", 5],
  ["uint64 a 18_446_744_073_709_551_615", 2n ** 64n - 1n],
  ["float64 a 1e3", 1000],
  ["float32 a .5", 0.5],
  ["float64 a -Inf", Number.NEGATIVE_INFINITY],
  ["float64 a nan", Number.NaN],
  ["string a plain words # comment", "plain words"],
  ["string a it's # a comment's here", "it's"],
  ['string a "a#b=c" # comment', "a#b=c"],
  ["string a 'it\\'s'", "it's"],
  ['string a "half', '"half'],
  ["string<=5[<=3] a [\"a,b\", 'c', d]", ["a,b", "c", "d"]],
  ["int16[2] a [1,-2]", [1, -2]],
  ["float32[] a []", new Float32Array()],
  ["\tchar\ta\t65", 65],
])("the default of %s", (text, value) => expect(conform(message(text), {}).a).toEqual(value));

test("constants, and comments as descriptions", () => {
  const schema = message(
    "# About it.\n\n# Before.\nint8 A = -1 # Beside.\n  # Below.\nstring S=a # b\nstring E=\n\n# Next.\nbool b\n",
  );
  expect(schema.constants).toMatchObject({
    A: { value: -1, description: "Before.\nBeside.\nBelow." },
    S: { value: "a" },
    E: { value: "" },
  });
  expect([schema.description, schema.fields[0].description]).toEqual(["About it.", "Next."]);
});

test("every fault is reported in one run, at its line and column", async () => {
  const lines = [
    "flaot32 a",
    "  uint8 b 256",
    "int8[0] c",
    "int8[2] d [1]",
    "int8<=3 e",
    "bool",
    "bool f",
    "bool f",
    "int8[] G=1",
    "time t",
    "other/Thing x",
    "int8 [] y",
    "---",
  ];
  expect(await problemsOf(() => message(lines.join("\n")))).toEqual([
    'p/msg/M:1:1 unknown type "flaot32"; did you mean "float32"?',
    "p/msg/M:2:3 expected uint8 (a whole number from 0 to 255), got 256",
    expect.stringMatching(/^p\/msg\/M:3:1 length must be/),
    "p/msg/M:4:1 expected 2 elements, got 1",
    "p/msg/M:5:1 only a string can have the bound <=3",
    "p/msg/M:6:1 expected a name after bool, got nothing",
    'p/msg/M:8:1 the field "f" is declared twice',
    "p/msg/M:9:1 a constant must be one number, bool or string",
    'p/msg/M:10:1 unknown type "time"; in ROS 2 it is "builtin_interfaces/Time"',
    expect.stringMatching(/^p\/msg\/M:11:1 unknown type "other\/Thing".*AMENT_PREFIX_PATH/),
    'p/msg/M:12:1 expected a name after int8, got "[]"',
    'p/msg/M:13:1 a .msg file has no "---", and this has 1',
  ]);
});

test("a service and an action give the messages that ROS derives, with no ROS at hand", () => {
  const service = parseRos("p/srv/Add", "int64 a\n---\n");
  expect(service.names).toEqual(["p/srv/Add_Event", "p/srv/Add_Request", "p/srv/Add_Response"]);
  expect(() => service.get("p/srv/Add")).toThrow(/take one of .*Add_Request/);
  expect(service.get("Add_Event").fields[0].type.fields[2].type).toMatchObject({
    element: { kind: "char" },
    length: 16,
  });
  const action = parseRos("p/action/Go_FeedbackMessage", "int8 to\n---\n---\nfloat32 left");
  expect(action.names).toHaveLength(10);
  expect(conform(action.get("Go_FeedbackMessage"), {})).toEqual({
    goal_id: { uuid: new Uint8Array(16) },
    feedback: { left: 0 },
  });
});

test("a bundle may repeat a definition, and places a fault by its own lines", async () => {
  const part = (name, text) => `\n${"=".repeat(80)}\nMSG: ${name}\n${text}`;
  const text = `q/A a\nB b${part("q/A", "p/B b")}${part("p/msg/B", "bool x")}${part("p/B", "bool x # again")}`;
  expect(conform(message(text), {})).toEqual({ a: { b: { x: false } }, b: { x: false } });
  expect(await problemsOf(() => message(text + part("p/B", "int8 x")))).toEqual([
    "p/msg/M:14:1 p/msg/B is also defined at p/msg/M:8:1",
  ]);
  expect(await problemsOf(() => message(part("p/A", "").replace("MSG", "IDL")))).toEqual([
    expect.stringContaining("IDL"),
  ]);
});

test("a colcon workspace: packages are named by package.xml, and what colcon built is passed over", async () => {
  const workspace = testFolder({
    "src/folder-name/package.xml": "<package><!-- <name>old</name> --><name>arm_msgs</name></package>",
    "src/folder-name/msg/Joint.msg": "base_msgs/Id id",
    "src/folder-name/srv/Move.srv": "Joint joint\n---\n",
    "src/folder-name/config/params.yaml": "/**:\n  ros__parameters: { a: [1 }",
    "src/base_msgs/msg/Id.msg": "uint8 n",
    "install/COLCON_IGNORE": "",
    "install/share/arm_msgs/msg/Joint.msg": "stale",
  });
  symlinkSync(workspace, join(workspace, "src/loop"));
  const schemas = await loadSchemas(workspace);
  expect(schemas.names).toEqual([
    "arm_msgs/msg/Joint",
    "arm_msgs/srv/Move_Event",
    "arm_msgs/srv/Move_Request",
    "arm_msgs/srv/Move_Response",
    "base_msgs/msg/Id",
  ]);
  const alone = await loadSchemas(join(workspace, "src/folder-name/srv/Move.srv"));
  expect([alone.names.length, conform(alone.get("Move_Request"), {})]).toEqual([3, { joint: { id: { n: 0 } } }]);
});

test("include comes before AMENT_PREFIX_PATH, whose first prefix wins and whose types are read on demand", async () => {
  const folder = testFolder({
    "overlay/share/std_msgs/msg/Header.msg": "string overlay",
    "ros/share/std_msgs/msg/Header.msg": "string underlay",
    "ros/share/std_msgs/msg/Broken.msg": "bool ok\nnonsense",
    "ros/share/std_srvs/srv/Flag.srv": "bool on\n---\n",
    "vendor/deep/std_msgs/msg/Header.msg": "string included",
    "own/Stamped.msg": "std_msgs/Header header",
  });
  vi.stubEnv("AMENT_PREFIX_PATH", ["overlay", "absent", "ros"].map((name) => join(folder, name)).join(":"));
  const headerIn = async (options) =>
    fieldNames((await loadSchemas(join(folder, "own"), options)).get("Stamped").fields[0].type);
  expect([await headerIn(), await headerIn({ include: join(folder, "vendor") })]).toEqual([["overlay"], ["included"]]);
  const installed = await loadSchemas([]);
  expect(fieldNames(installed.get("std_srvs/srv/Flag_Request"))).toEqual(["on"]);
  for (const _ of [1, 2])
    expect(await problemsOf(() => installed.get("std_msgs/Broken"))).toEqual([
      expect.stringMatching(/^Broken.msg:2:1/),
    ]);
  writeFiles(folder, { "ros/share/std_msgs/msg/Broken.msg": "bool ok" });
  expect(fieldNames(installed.get("std_msgs/Broken"))).toEqual(["ok"]);
});

test("a path that is missing, empty or of another kind is a problem", async () => {
  const folder = testFolder({ "a.proto": "" });
  expect(await problemsOf(() => loadSchemas(join(folder, "none")))).toEqual([expect.stringContaining("no such file")]);
  expect(await problemsOf(() => loadSchemas(folder))).toEqual([expect.stringContaining("no ROS interface files")]);
  expect(await problemsOf(() => loadSchemas(join(folder, "a.proto")))).toEqual([expect.stringContaining("loadProto")]);
});
