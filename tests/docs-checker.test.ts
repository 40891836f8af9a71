import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../tools/dist/workspace/packages.js";
import { testFolder } from "./support/files.js";

const fence = (code, label = "ts") => `\`\`\`${label}\n${code}\n\`\`\`\n`;

function check(pages) {
  const files = Object.fromEntries(Object.entries(pages).map(([name, parts]) => [name, parts.join("\n")]));
  const args = [join(ROOT, "tools/dist/docs/main.js"), ...Object.keys(pages)];
  return spawnSync(process.execPath, args, { cwd: testFolder(files), encoding: "utf8", timeout: 50_000 });
}

test("fragments get their context from earlier blocks, hidden blocks and named files", () => {
  const result = check({
    "scope.md": [
      fence(`import { type Infer, t } from "@polytopic/core";
import fs, * as files from "node:fs";
const Pose = t.message("Pose", { x: t.float64 });
type Pose = Infer<typeof Pose>;
interface Place { pose: Pose }
export const { size, names: [first] } = { size: 1, names: ["a"] as const };`),
      fence("const place: Place = { pose: { x: size + first.length } };\nPose.name; fs.statSync; files.statSync;"),
      fence('import { t } from "@polytopic/core";\nconst size = "again";\ntype Other = Infer<typeof Pose>;'),
      fence("const shout = (times) => size.toUpperCase().repeat(times);", "js"),
    ],
    "hidden.md": [
      "<!-- ts\ndeclare const width: number;\n\ndeclare function draw(n: number): void;\n-->",
      fence("draw(width);"),
    ],
    "files.md": [
      "<!-- ts generated/robot.ts\nexport const wheels = 4;\n-->",
      fence('import { wheels } from "./generated/robot.js";\nexport const legs = wheels;', "ts robot.ts"),
      fence('import { legs } from "./robot.js";\nawait Promise.resolve(legs.toFixed());', 'ts title="main.ts"'),
      fence("not code", "sh"),
    ],
  });
  expect(result).toMatchObject({ status: 0, stderr: "", stdout: "3 pages, 9 code blocks, 0 problems\n" });
});

test("each mistake fails the check, at its page, line and column", () => {
  const { status, stderr } = check({
    "field.md": [
      "# Title\n",
      fence('import { json, t } from "@polytopic/core";\nconst serdes = json(t.message("Pose", { x: t.float64 }));'),
      fence('serdes.encode({ x: "1" });'),
    ],
    "other-page.md": [fence("serdes;")],
    "strict.md": [fence("const twice = (n) => n;\n[1][0].toFixed();")],
    "import.md": [fence('import { nothing } from "@polytopic/core";\nimport { Infer } from "@polytopic/core";')],
    "list.md": ["- Item\n", "  ```ts", "  const n: number = null;", "  ```"],
    "hidden.md": ["<!-- ts\nconst n: Missing = 1;\n-->"],
    "syntax.md": [fence("if (true) {")],
    "whole-file.md": [fence("const n = 1;"), fence("n;", "ts main.ts")],
    "script.md": [fence("(1).toUpperCase();", "js")],
  });
  expect(stderr.match(/^\S+ error TS\d+/gm)).toEqual([
    "field.md:9:17: error TS2322",
    "other-page.md:2:1: error TS2304",
    "strict.md:2:16: error TS7006",
    "strict.md:3:1: error TS2532",
    "import.md:2:10: error TS2305",
    "import.md:3:10: error TS1484",
    "list.md:4:9: error TS2322",
    "hidden.md:2:10: error TS2304",
    "syntax.md:2:12: error TS1005",
    "whole-file.md:6:1: error TS2304",
    "script.md:2:5: error TS2339",
  ]);
  expect(status).toBe(1);
});

test("finding nothing to check is a failure", () => {
  expect(check({ "page.md": [fence("1 +", "")] })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/found no block/),
  });
});
