import { conform, fieldAt, t } from "@polytopic/core";
import { loadSchemas, parseYaml } from "@polytopic/schema";
import { expect, test } from "vitest";
import { problemsOf, testFolder } from "../../../tests/support/files.js";

const WAYPOINT = `schemas:
  Waypoint:
    description: A place to drive to
    fields:
      Point3D target:                # "type name"
        description: In the map frame
      array<float32> heading:
        length: 4
      map<string, string> labels:
      float speed:
      label: string
      uint64 stamp: { default: 18446744073709551615, id: 9 }
      next: { type: Waypoint, optional: true }
      map<int8,array< double >>grid:
      string code: { max_length: 3, default: 007 }
      bytes mask: { length: 2, default: [1, 0x10] }
      bool on: { default: true }
      pose: geometry_msgs/Pose
`;

const loadWaypoint = async () => {
  const folder = testFolder({
    "schemas/waypoint.yaml": WAYPOINT,
    "schemas/more/points.yml":
      "schemas:\n  Point3D:\n    fields: &xy { x: double, y: double }\n---\nschemas:\n  Nothing:\n",
    "geometry_msgs/msg/Pose.msg": "float64 angle",
  });
  return loadSchemas(folder);
};

test("many types to a file and many files to a folder, beside ROS's", async () => {
  const schemas = await loadWaypoint();
  expect(schemas.names).toEqual(["Nothing", "Point3D", "Waypoint", "geometry_msgs/msg/Pose"]);
  const Waypoint = schemas.get("Waypoint");
  expect(conform(Waypoint, {})).toEqual({
    target: { x: 0, y: 0 },
    heading: [0, 0, 0, 0],
    labels: new Map(),
    speed: 0,
    label: "",
    stamp: 2n ** 64n - 1n,
    next: undefined,
    grid: new Map(),
    code: "007",
    mask: Uint8Array.of(1, 16),
    on: true,
    pose: { angle: 0 },
  });
  expect([Waypoint.description, Waypoint.fields[0].description, Waypoint.fields[5].id]).toEqual([
    "A place to drive to",
    "In the map frame",
    9,
  ]);
  expect(
    ["speed", "next.next.target.x", "grid[3][]", 'labels["a.b"]', "heading[3]"].map((path) => fieldAt(Waypoint, path)),
  ).toEqual([t.float32, t.float64, t.float64, t.string, t.float32]);
});

test.each([
  ["target.z.w", 'Point3D has no field "z"'],
  ["traget.x", 'did you mean "target"?'],
  ["heading[4]", "has no element 4"],
  ["heading.x", "needs an index"],
  ["speed[0]", "float32 is no array"],
  ["target..x", "no field path"],
  ["", "no field path"],
])("the field path %j is refused", async (path, reason) => {
  const Waypoint = (await loadWaypoint()).get("Waypoint");
  expect(() => fieldAt(Waypoint, path)).toThrow(reason);
});

test("unknown types, duplicates, cycles and syntax errors are all reported in one run", async () => {
  const folder = testFolder({
    "schemas/a.yaml": `schemas:
  Point3D:
    fields:
      x: flaot
      float x:
      array<Pont3D> near:
        lenght: 3
      int8 small: { default: 300 }
      map<float, int8> m:
      string s: { length: 3 }
      alone:
  Egg:
    fields:
      Hen hen:
`,
    "schemas/b.yaml": "schemas:\n\tHen:\n\t\tfields:\n\t\t\tarray<Egg> eggs: { length: 2 }\n\tPoint3D:\n",
    "schemas/c.yaml": 'schemas:\n  Fine:\n    description: "open\n',
    "schemas/d.yaml": "schema:\n  Lost:\n",
  });
  expect(await problemsOf(() => loadSchemas(folder))).toEqual([
    'a.yaml:4:10 unknown type "flaot"; did you mean "float"?',
    'a.yaml:5:7 the field "x" is declared twice',
    'a.yaml:6:7 unknown type "Pont3D"; did you mean "Point3D"?',
    'a.yaml:7:9 unknown key "lenght"; did you mean "length"?',
    "a.yaml:8:30 expected int8 (a whole number from -128 to 127), got 300",
    "a.yaml:9:7 a map's key must be an integer, a bool or a string, got float32",
    expect.stringMatching(/^a.yaml:10:7 length is for arrays/),
    'a.yaml:11:7 expected "type name:" or "name: type", got "alone"',
    expect.stringMatching(/^b.yaml:4:4 Egg contains itself \(Egg.hen → Hen.eggs\)/),
    expect.stringMatching(/^b.yaml:5:2 Point3D is also defined at .*a.yaml:2:3$/),
    expect.stringMatching(/^c.yaml:4:1 Missing closing "quote/),
    'd.yaml:1:1 unknown key "schema"; did you mean "schemas"?',
  ]);
});

test("anchors and merges share fields", () => {
  const schemas = parseYaml(
    "schemas:\n  A:\n    fields: &common\n      id: uint8\n  B:\n    fields:\n      <<: *common\n      __proto__: bool\n",
  );
  expect(schemas.get("B").fields.map(({ name }) => name)).toEqual(["id", "__proto__"]);
});

test.each([2, 4, 8])("a tab among spaces can stand for %i of them", (width) => {
  const [one, two, three] = [width / 2, width, width * 2].map((count) => " ".repeat(count));
  const [A] = parseYaml(`schemas:\n${one}A:\n\tdescription: Tabbed\n${two}fields:\n${three}x: bool\n`);
  expect([A.description, A.fields.length]).toEqual(["Tabbed", 1]);
});

test("a key of one's own wins over a merged one, a list merges too, and null is nothing", () => {
  const set = parseYaml(`schemas:
    A:
      fields:
        int32 a: &one { default: 1, description: first }
        int32 b: &two { default: 2, id: 9 }
        int32 c: { <<: *one, default: 3 }
        int32 d: { <<: [*one, *two], id: 20 }
        int32 e: null
    B: ~`);
  expect(conform(set.get("A"), {})).toEqual({ a: 1, b: 2, c: 3, d: 1, e: 0 });
  expect(set.get("B").fields).toEqual([]);
});

test("a tab within a block of text stays, and one after spaces still indents", () => {
  const set = parseYaml(
    "schemas:\n  A:\n    fields:\n      string a:\n        default: |\n          x\n          \ty\n",
  );
  expect(set.get("A").fields[0].default).toBe("x\n\ty\n");
  expect(parseYaml("schemas:\n  A:\n  \tfields:\n  \t\ta: bool\n").get("A").fields).toHaveLength(1);
});

test("other YAML with schemas further in, such as OpenAPI, is passed over", async () => {
  const folder = testFolder({
    "api.yaml": "openapi: 3.0.0\ncomponents:\n  schemas:\n    Pet: { type: object }\n",
    "indented.yaml": "# A note\n---\n  schemas:\n    A:\n",
    "json.yaml": '{\n  "schemas": { "B": {} }\n}\n',
  });
  expect((await loadSchemas(folder)).names).toEqual(["A", "B"]);
});
