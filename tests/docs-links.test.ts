import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../tools/dist/workspace/packages.js";
import { testFolder } from "./support/files.js";

const FILES = {
  "docs/other.md": "# Other\n## Without `new Function`\n## .proto\n## Logs, time\n## Again\n## Again\n```sh\n# no\n```",
  "docs/a picture.svg": "",
  "src/main.ts": "",
};

function check(lines) {
  const cwd = testFolder({ ...FILES, "docs/page.md": [...lines, "", "```ts", "1;", "```"].join("\n") });
  const args = [join(ROOT, "tools/dist/docs/main.js"), "docs/page.md"];
  return spawnSync(process.execPath, args, { cwd, encoding: "utf8", timeout: 50_000 });
}

test("links to files, folders and headings pass, and those in code or to other sites are not followed", () => {
  const result = check([
    "# Größe",
    "[a](other.md) [b](../src) [c](../src/main.ts#L1) [d](#größe) ![e](a%20picture.svg)",
    "[f](other.md#without-new-function) [g](other.md#proto) [h](other.md#logs-time) [i](other.md#again-1)",
    "`[j](nowhere.md)` [k](https://example.invalid/nowhere.md)",
  ]);
  expect(result).toMatchObject({ status: 0, stderr: "" });
});

test("each broken link fails the check, at its page, line and column", () => {
  const { status, stderr } = check([
    "See [a](nowhere.md).",
    "",
    "| Page |",
    "| - |",
    "| [b](other.md#again-2) |",
    "",
    "- [c](#other) ![d](lost.svg)",
    "- [e](other.md#no) [f](/tmp)",
    "",
    "[g]: src/main.ts",
  ]);
  expect(stderr.trimEnd().split("\n")).toEqual([
    "docs/page.md:1:5: broken link: there is no nowhere.md",
    "docs/page.md:5:3: broken link: other.md has no heading #again-2",
    "docs/page.md:7:3: broken link: this page has no heading #other",
    "docs/page.md:7:15: broken link: there is no lost.svg",
    "docs/page.md:8:3: broken link: other.md has no heading #no",
    "docs/page.md:8:20: broken link: /tmp is not relative to the page",
    "docs/page.md:10:1: broken link: there is no src/main.ts",
  ]);
  expect(status).toBe(1);
});
