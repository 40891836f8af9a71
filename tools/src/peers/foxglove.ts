import type { MessageDefinition, MessageDefinitionField } from "@foxglove/message-definition";
import type { MessageSchema, Type } from "@polytopic/core";

/** A schema made only of what ROS 2 has, in the form that Foxglove's reader and writer take. */
export function foxgloveDefinitions(root: MessageSchema): MessageDefinition[] {
  const messages = new Set([root]);
  const describe = (type: Type): Omit<MessageDefinitionField, "name"> => {
    if (type.kind === "array")
      return { ...describe(type.element), isArray: true, ...(type.length && { arrayLength: type.length }) };
    if (type.kind !== "message") return { type: type.kind };
    messages.add(type);
    return { type: type.name, isComplex: true };
  };
  const definitions: MessageDefinition[] = [];
  for (const { name, fields } of messages) {
    definitions.push({ name, definitions: fields.map((field) => ({ name: field.name, ...describe(field.type) })) });
  }
  return definitions;
}
