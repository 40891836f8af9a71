import type { Place } from "../errors.js";
import type { Field, MessageSchema, Type } from "../schema/model.js";
import { typeText } from "../schema/shape.js";
import { checkFootprint } from "../schema/survey.js";
import type { Problems } from "./problems.js";

/** A message that a loader has built, with the way back to its text. */
export interface Located {
  readonly schema: MessageSchema;
  readonly placeOf: (field?: string) => Place;
}

/** The message that a value of this type cannot be without. */
function alwaysHeld(type: Type): MessageSchema | undefined {
  if (type.kind === "array") return type.length === undefined ? undefined : alwaysHeld(type.element);
  return type.kind === "message" ? type : undefined;
}

/** Reports each circle once, at the field that closes it. It keeps its own stack, as chains can be thousands long. */
function findCircles(sound: ReadonlyMap<MessageSchema, Located>, problems: Problems): void {
  const done = new Set<MessageSchema>();
  const open = new Map<MessageSchema, number>();
  for (const root of sound.keys()) {
    const trail: { schema: MessageSchema; fields: Iterator<Field>; via?: string }[] = [];
    const enter = (schema: MessageSchema) => {
      if (done.has(schema) || !sound.has(schema)) return;
      open.set(schema, trail.length);
      trail.push({ schema, fields: schema.fields.values() });
    };
    enter(root);
    for (let top = trail.at(-1); top; top = trail.at(-1)) {
      const field: Field | undefined = top.fields.next().value;
      const held = field && alwaysHeld(field.type);
      top.via = field?.name;
      if (!field) {
        open.delete(top.schema);
        done.add(top.schema);
        trail.pop();
      } else if (held && open.has(held)) {
        const steps = trail
          .slice(open.get(held))
          .slice(-8)
          .map(({ schema, via }) => `${schema.name}.${via}`);
        const reason = `${typeText(held)} contains itself (${steps.join(" → ")}), so it has no finite size; make a field optional or a variable-length array`;
        problems.add((sound.get(top.schema) as Located).placeOf(field.name), reason);
      } else if (held) {
        enter(held);
      }
    }
  }
}

function refuseGuessedText({ schema, placeOf }: Located, problems: Problems): void {
  if (!problems.guessedFiles.has(placeOf().file)) return;
  const isGuessed = (...parts: unknown[]) => /\P{ASCII}/u.test(parts.join());
  const reason = "this is not ASCII, and the file is neither UTF-8 nor UTF-16; save it as UTF-8";
  if (isGuessed(schema.name, ...Object.values(schema.constants).map(({ value }) => value)))
    problems.add(placeOf(), reason);
  for (const field of schema.fields)
    if (isGuessed(field.name, field.default, ...Object.values(field.hints ?? {})))
      problems.add(placeOf(field.name), reason);
}

/** Builds the fields of each message, checks that all are finite, and throws every problem of the load. */
export function finishLoading(messages: Iterable<Located>, problems: Problems): void {
  const sound = new Map<MessageSchema, Located>();
  for (const message of messages) {
    if (problems.attempt(message.placeOf, () => message.schema.fields)) sound.set(message.schema, message);
  }
  if (problems.guessedFiles.size > 0) for (const message of sound.values()) refuseGuessedText(message, problems);
  findCircles(sound, problems);
  problems.throwIfAny();
  // Whatever holds a message that is too deep is too deep as well, so one report is enough.
  for (const [schema, { placeOf }] of sound) if (!problems.attempt(placeOf, () => checkFootprint(schema))) break;
  problems.throwIfAny();
}
