import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { transform } from "esbuild";
import { expect, test } from "vitest";
import { testFolder, writeFiles } from "../../../tests/support/files.js";
import { CLI } from "../../../tests/support/network.js";

function cliIn(folder) {
  const env = { ...process.env, XDG_CACHE_HOME: join(folder, ".cache") };
  return (...args) => spawnSync(process.execPath, [CLI, "schema", ...args], { cwd: folder, env, encoding: "utf8" });
}

const MIXED = {
  "schemas/robot.yaml": "schemas:\n  Robot:\n    fields:\n      pose: geo/Pose\n",
  "schemas/note.proto": 'syntax = "proto3"; import "stamp.proto"; message Note { Stamp at = 1; }',
  "schemas/path.fbs": 'include "point.fbs"; table Path { points: [Point]; }',
  "vendor/geo/msg/Pose.msg": "Vector position",
  "vendor/geo/msg/Vector.msg": "float64 x",
  "vendor/stamp.proto": 'syntax = "proto3"; message Stamp { int64 ns = 1; }',
  "vendor/point.fbs": "struct Point { x: float; }",
};

test("check loads every kind, and reports the problems of all in one run", () => {
  const cli = cliIn(testFolder(MIXED));
  expect(cli("check", "-I", "vendor", "--field", "Robot:pose.position.x", "--field", "Path:points[0]")).toMatchObject({
    status: 0,
    stdout: "Robot:pose.position.x is float64\nPath:points[0] is Point\n3 types, no problems\n",
  });
  const { status, stderr } = cli("check", "schemas");
  expect([status, stderr.match(/^\S+:\d+:\d+/gm)]).toEqual([
    1,
    [
      "schemas/note.proto:1:20",
      "schemas/note.proto:1:57",
      "schemas/path.fbs:1:9",
      "schemas/path.fbs:1:44",
      "schemas/robot.yaml:4:13",
    ],
  ]);
  expect(JSON.parse(cli("check", "--json").stdout).problems[4]).toMatchObject({
    file: "schemas/robot.yaml",
    line: 4,
    column: 13,
  });
  expect(cli("check", "-I", "vendor", "--field", "Robot:pose.positon")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('did you mean "position"'),
  });
  expect(cli("check", "nowhere")).toMatchObject({ status: 1, stderr: "nowhere: there is no such file or folder\n" });
});

test("gen writes each language, notices what is stale, and touches only its own files", () => {
  const folder = testFolder({ ...MIXED, "schemas/Extra.msg": "bool on", "out/mine.msg": "bool mine" });
  const gen = (...flags) =>
    cliIn(folder)(
      "gen",
      "-I",
      "vendor",
      "--lang",
      "ts,rust,python,cpp,proto,fbs,msg,json",
      "--precompile",
      "cdr",
      "-o",
      "out",
      ...flags,
    );
  expect([gen("--check").status, readdirSync(join(folder, "out"))]).toEqual([1, ["mine.msg"]]);
  expect([gen().status, gen("--check")]).toMatchObject([0, { status: 0, stdout: "16 files up to date\n" }]);
  rmSync(join(folder, "schemas/Extra.msg"));
  expect(gen("--check")).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/stale: out\/schemas.rs[\s\S]*left over: out\/schemas\/msg\/Extra.msg/),
  });
  expect([gen().status, gen("--check").status, existsSync(join(folder, "out/mine.msg"))]).toEqual([0, 0, true]);
  writeFiles(folder, { "out/schemas.py": "my own work" });
  expect([gen().status, readFileSync(join(folder, "out/schemas.py"), "utf8")]).toEqual([2, "my own work"]);
  expect(cliIn(folder)("gen", "--lang", "proto", "-o", "schemas/out").stderr).toContain("lies among the definitions");
});

test("diff says for each format whether a change is safe, and why not", () => {
  const file = (fields) => `syntax = "proto3"; message A { ${fields} }`;
  const cli = cliIn(testFolder({ "old.proto": file("int32 a = 1;"), "new.proto": file("int32 a = 1; bool b = 2;") }));
  const { status, stdout } = cli("diff", "old.proto", "new.proto");
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /^A\n {2}added "b": bool \(number 2\)\n {2}cdr: breaking\n {4}new publisher, old subscriber: .*"b".*\n.*\n {2}protobuf: safe\n {2}flatbuffers: safe\n$/,
  );
  const only = cli("diff", "old.proto", "new.proto", "--format", "protobuf", "--json");
  expect([only.status, JSON.parse(only.stdout)[0].formats]).toEqual([0, { protobuf: { safe: true, reasons: [] } }]);
  expect(cli("diff", "old.proto", "old.proto")).toMatchObject({ status: 0, stdout: "no changes\n" });
});

test("add pins a repository's commit, after which its definitions load with the repository gone", () => {
  const remote = testFolder({ "geo/msg/Pose.msg": "float64 first", "stamp.proto": "message Stamp {}" });
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], {
      cwd: remote,
      encoding: "utf8",
    }).trim();
  const commit = (files) =>
    [writeFiles(remote, files), git("add", "."), git("commit", "-qm", "change"), git("rev-parse", "HEAD")].at(-1);
  git("init", "-qb", "main");
  const first = commit({});
  const url = `file://${remote}`;
  const folder = testFolder({
    "schemas/a.yaml": "schemas: { A: { fields: { pose: geo/Pose } } }",
    "schemas/b.proto": 'import "stamp.proto"; message B { optional Stamp at = 1; }',
  });
  const cli = cliIn(folder);
  const hasField = (name) => cli("check", "--field", `A:pose.${name}`).status === 0;
  expect(cli("check", url).stderr).toContain("has not been added");
  expect(cli("add", url)).toMatchObject({
    status: 0,
    stdout: `${url} is pinned at ${first}\n`,
    stderr: expect.stringMatching(/objects: +100%/),
  });

  const second = commit({ "geo/msg/Pose.msg": "float64 second" });
  rmSync(join(folder, ".cache"), { recursive: true });
  expect(cli("check").stderr).toContain("pinned but not in the cache");
  expect([cli("add").status, hasField("first"), cli("add", url).stdout.includes(first)]).toEqual([0, true, true]);
  expect([cli("add", url, "--ref", "main").stdout.includes(second), hasField("second")]).toEqual([true, true]);
  expect([cli("add", url, "--ref", first.slice(0, 8)).stdout.includes(first), hasField("first")]).toEqual([true, true]);
  expect(cli("add", url, "--ref", "nothing")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('cannot fetch "nothing"'),
  });
  for (const args of [["--", "--upload-pack=x"], [url, "--ref=--upload-pack=x"], ["https://me:secret@127.0.0.1/a.git"]])
    expect(cli("add", ...args).status).toBe(2);

  rmSync(join(remote, ".git"), { recursive: true });
  expect([hasField("first"), cli("check", url).stdout, cli("add", url).status]).toEqual([
    true,
    "2 types, no problems\n",
    0,
  ]);
  expect(JSON.parse(readFileSync(join(folder, "schemas.lock.json"), "utf8"))).toEqual({
    version: 1,
    repositories: [{ url, ref: first.slice(0, 8), commit: first }],
  });
  expect(readdirSync(join(folder, ".cache/polytopic/schemas")).sort()).toEqual([first, second].sort());
});

test("a folder in the place of a generated file is reported in one line", () => {
  const cli = cliIn(testFolder({ "schemas/A.msg": "bool a", "generated/schemas.ts/other": "" }));
  const { status, stderr } = cli("gen");
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^polytopic: cannot read "generated.schemas\.ts".*\n$/)]);
});

test("one's own files can use ROS's standard types, and generated TypeScript has their services and actions", async () => {
  const folder = testFolder({
    "schemas/weather/msg/Gust.msg": "std_msgs/Header header\ngeometry_msgs/PoseStamped at",
    "schemas/weather/srv/Calibrate.srv": "float32 offset\n---\nGust last",
    "schemas/weather/action/Sweep.action": "float32 to\n---\nbool done\n---\nfloat32 at",
  });
  symlinkSync(fileURLToPath(new URL("../../../node_modules", import.meta.url)), join(folder, "node_modules"));
  expect(cliIn(folder)("gen")).toMatchObject({ status: 0, stderr: "" });
  const { code } = await transform(readFileSync(join(folder, "generated/schemas.ts"), "utf8"), { loader: "ts" });
  const script = `${code}
    import { typeHash } from "@polytopic/ros2"; import * as standard from "@polytopic/ros2/geometry_msgs";
    console.log(Calibrate.name, Calibrate.response.fields[0].type === Gust, Sweep.kind, Sweep.feedback.name,
      typeHash(PoseStamped) === typeHash(standard.PoseStamped));`;
  expect(execFileSync(process.execPath, ["--input-type=module", "-e", script], { cwd: folder, encoding: "utf8" })).toBe(
    "weather/srv/Calibrate true action weather/action/Sweep_Feedback true\n",
  );
});

test("the project's own types are known with no flag, and a broken folder of them is passed over with a word", () => {
  const folder = testFolder({ "schemas/demo/msg/Sample.msg": "float32 level" });
  expect(cliIn(folder)("show", "Sample")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("level"),
    stderr: "",
  });
  writeFiles(folder, { "schemas/demo/msg/Broken.msg": "nonsense" });
  expect(cliIn(folder)("show", "std_msgs/msg/String")).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("passed over"),
  });
});
