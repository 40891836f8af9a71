// Definitions from text. This entry needs nothing of Node's.
import { PolytopicError, type SchemaSet } from "@polytopic/core";
import { describe, inlineSource, Problems } from "@polytopic/core/loading";
import { Library } from "./library.js";
import { readBundle } from "./ros/interfaces.js";
import { readYaml } from "./yaml.js";

/**
 * The text of a .msg, .srv or .action file, alone or followed by its dependencies as recordings embed them.
 * @param name Such as `"sensor_msgs/msg/Imu"`, `"pkg/srv/Add"`, or a part of one such as `"pkg/srv/Add_Event"`.
 */
export function parseRos(name: string, text: string): SchemaSet {
  if (typeof name !== "string" || !/^(\w+\/((msg|srv|action)\/)?)?\w+$/.test(name))
    throw new PolytopicError("INVALID_ARGUMENT", `expected a name such as "pkg/msg/Name", got ${describe(name)}`);
  const problems = new Problems();
  const source = inlineSource(name, text, problems);
  return new Library(problems).finish(source ? readBundle(name, source, problems) : []);
}

export function parseYaml(text: string): SchemaSet {
  const problems = new Problems();
  const source = inlineSource("<yaml>", text, problems);
  return new Library(problems).finish(source ? readYaml(source, problems) : []);
}
