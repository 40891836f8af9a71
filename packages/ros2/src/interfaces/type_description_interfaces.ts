import { type Infer, t } from "@polytopic/core";
import { define } from "./define.js";

/** Each element's name and number, and then the same for each of the three kinds of array. */
function fieldTypeConstants() {
  const elements =
    `NESTED_TYPE INT8 UINT8 INT16 UINT16 INT32 UINT32 INT64 UINT64 FLOAT DOUBLE LONG_DOUBLE CHAR WCHAR BOOLEAN
    BYTE STRING WSTRING FIXED_STRING FIXED_WSTRING BOUNDED_STRING BOUNDED_WSTRING`.split(/\s+/);
  const named = ["", "_ARRAY", "_BOUNDED_SEQUENCE", "_UNBOUNDED_SEQUENCE"].flatMap((suffix, kind) =>
    elements.map((element, index) => [element + suffix, kind * 48 + index + 1] as const),
  );
  return Object.fromEntries(
    [["NOT_SET", 0] as const, ...named].map(([name, id]) => [`FIELD_TYPE_${name}`, t.constant(t.uint8, id)]),
  );
}

export const FieldType = /* @__PURE__ */ define(() =>
  t.message(
    "type_description_interfaces/msg/FieldType",
    { type_id: t.uint8, capacity: t.uint64, string_capacity: t.uint64, nested_type_name: t.boundedString(255) },
    { constants: fieldTypeConstants() },
  ),
);
export type FieldType = Infer<typeof FieldType>;

export const Field = /* @__PURE__ */ define(() =>
  t.message("type_description_interfaces/msg/Field", { name: t.string, type: FieldType, default_value: t.string }),
);
export type Field = Infer<typeof Field>;

export const IndividualTypeDescription = /* @__PURE__ */ define(() =>
  t.message("type_description_interfaces/msg/IndividualTypeDescription", {
    type_name: t.boundedString(255),
    fields: t.array(Field),
  }),
);
export type IndividualTypeDescription = Infer<typeof IndividualTypeDescription>;

export const TypeDescription = /* @__PURE__ */ define(() =>
  t.message("type_description_interfaces/msg/TypeDescription", {
    type_description: IndividualTypeDescription,
    referenced_type_descriptions: t.array(IndividualTypeDescription),
  }),
);
export type TypeDescription = Infer<typeof TypeDescription>;

export const KeyValue = /* @__PURE__ */ define(() =>
  t.message("type_description_interfaces/msg/KeyValue", { key: t.string, value: t.string }),
);
export type KeyValue = Infer<typeof KeyValue>;

export const TypeSource = /* @__PURE__ */ define(() =>
  t.message("type_description_interfaces/msg/TypeSource", {
    type_name: t.string,
    encoding: t.string,
    raw_file_contents: t.string,
  }),
);
export type TypeSource = Infer<typeof TypeSource>;

export const GetTypeDescription = /* @__PURE__ */ define(() =>
  t.service("type_description_interfaces/srv/GetTypeDescription", {
    request: { type_name: t.string, type_hash: t.string, include_type_sources: t.field(t.bool, { default: true }) },
    response: {
      successful: t.bool,
      failure_reason: t.string,
      type_description: TypeDescription,
      type_sources: t.array(TypeSource),
      extra_information: t.array(KeyValue),
    },
  }),
);
