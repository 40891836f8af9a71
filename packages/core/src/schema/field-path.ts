import { describe, PolytopicError, quote } from "../errors.js";
import { suggestion } from "../loading/suggestion.js";
import { checkMessageSchema } from "./builder.js";
import type { Field, MessageSchema, Type } from "./model.js";
import { typeText } from "./shape.js";

const STEP = /(?:^|\.)([^.[\]]+)|\[(?:"((?:[^"\\]|\\.)*)"|([^\]"]*))\]/y;

/**
 * The type at a path such as `pose.position.x`, `ranges[3]`, `points[].x` or `labels["a.b"]`. A union's variants count
 * as its fields. Throws `INVALID_ARGUMENT` if there is none.
 */
export function fieldAt(schema: MessageSchema, path: string): Type {
  checkMessageSchema("fieldAt", schema);
  let type = schema as Type;
  let at = 0;
  const refuse = (reason: string): never => {
    throw new PolytopicError("INVALID_ARGUMENT", `${typeText(schema)} has no ${describe(path)}: ${reason}`);
  };
  do {
    STEP.lastIndex = at;
    const [step, name, quoted, index] = (typeof path === "string" && STEP.exec(path)) || refuse("it is no field path");
    at += step.length;
    const holder: Type = type.kind === "optional" ? type.inner : type;
    const key = name ?? quoted?.replace(/\\(.)/g, "$1");
    if (holder.kind === "map") {
      type = holder.value;
    } else if (holder.kind === "array") {
      const most = holder.length ?? holder.maxLength ?? Number.POSITIVE_INFINITY;
      if (index === undefined || !/^\d*$/.test(index))
        refuse(`${typeText(holder)} needs an index, or [] for every one`);
      if (Number(index) >= most) refuse(`${typeText(holder)} has no element ${index}`);
      type = holder.element;
    } else {
      const members: readonly Field[] =
        holder.kind === "message" ? holder.fields : holder.kind === "union" ? holder.variants : [];
      const names = members.map((member) => member.name);
      const missing = () => (key === undefined ? "is no array" : `has no field ${quote(key)}${suggestion(key, names)}`);
      type = members.find((member) => member.name === key)?.type ?? refuse(`${typeText(holder)} ${missing()}`);
    }
  } while (at < path.length);
  return type;
}
