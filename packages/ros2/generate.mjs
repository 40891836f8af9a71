// Writes src/generated: one module for each standard package, from the .msg files of Jazzy that Foxglove publishes.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { generate, parseRos } from "@polytopic/schema";

const source = dirname(createRequire(import.meta.url).resolve("@foxglove/rosmsg-msgs-common/package.json"));
const definitions = join(source, "msgdefs/ros2jazzy");
const output = fileURLToPath(new URL("src/generated/", import.meta.url));
const packageOf = (/** @type {{ name: string }} */ { name }) => name.split("/")[0];

/** Each file goes on with its dependencies, which have files of their own. */
const files = readdirSync(definitions, { encoding: "utf8", recursive: true })
  .filter((path) => path.endsWith(".msg") && !path.startsWith("test_msgs"))
  .map((path) => ({
    name: path.replaceAll("\\", "/").replace(".msg", ""),
    text: readFileSync(join(definitions, path), "utf8").split(/^={3,}$/m)[0] ?? "",
  }));

/** example_interfaces has the plain wrappers of std_msgs again, under its own name. */
const examples = files
  .filter(({ name }) => /^std_msgs\/msg\/(?!Header|ColorRGBA)/.test(name))
  .map(({ name, text }) => ({
    name: name.replace("std_msgs", "example_interfaces"),
    text: text.replace(/#.*|std_msgs\//g, ""),
  }));

const notice = `/*!
 * From the interface files of ROS 2 (Apache-2.0; tf2_msgs and unique_identifier_msgs BSD-3-Clause), as
 * @foxglove/rosmsg-msgs-common has them:
 *
${readFileSync(join(source, "LICENSE"), "utf8").trim().replace(/^/gm, " * ")}
 */\n`;

const bundle = [...files, ...examples].map(({ name, text }) => `${"=".repeat(80)}\nMSG: ${name}\n${text}\n`).join("");
const messages = [...parseRos("example_interfaces/msg/WString", `wstring data\n${bundle}`)];
rmSync(output, { recursive: true, force: true });
mkdirSync(output, { recursive: true });
for (const name of new Set(messages.map(packageOf))) {
  const moduleOf = (/** @type {{ name: string }} */ type) =>
    packageOf(type) === name ? undefined : `./${packageOf(type)}.js`;
  const own = messages.filter((type) => packageOf(type) === name);
  for (const { path, text } of generate("ts", own, { name, moduleOf }))
    writeFileSync(join(output, path), notice + text);
}
