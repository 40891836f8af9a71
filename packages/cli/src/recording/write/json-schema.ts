import type { MessageSchema, Type } from "@polytopic/core";
import { Catalog, isByteArray, isScalar, traitsOf } from "@polytopic/core/loading";

/** A JSON Schema for what `json(schema)` writes. Only recursive types are referred to, since not every viewer follows that. */
export function toJsonSchema(root: MessageSchema): object {
  const catalog = new Catalog([root]);
  const shared = catalog.messages.filter((type) => catalog.recursive.has(type));
  const object = ({ fields }: MessageSchema) => ({
    type: "object",
    properties: Object.fromEntries(
      fields.map(({ name, type, description }) => [name, { ...describe(type), description }]),
    ),
  });
  const describe = (type: Type): object => {
    if (isScalar(type)) {
      const types = { bool: "boolean", integer: "integer", bigint: "string", float: "number" };
      return { type: types[traitsOf(type).family] };
    }
    switch (type.kind) {
      case "array":
        return isByteArray(type)
          ? { type: "string", contentEncoding: "base64" }
          : { type: "array", items: describe(type.element) };
      case "map":
        return { type: "object", additionalProperties: describe(type.value) };
      case "optional":
        return { oneOf: [describe(type.inner), { type: "null" }] };
      case "union":
        return { type: ["object", "null"], properties: { case: { enum: type.variants.map(({ name }) => name) } } };
      case "message":
        return shared.includes(type) ? { $ref: `#/$defs/${shared.indexOf(type)}` } : object(type);
      default:
        return { type: "string" };
    }
  };
  return { title: root.name, ...object(root), ...(shared.length > 0 && { $defs: { ...shared.map(object) } }) };
}
