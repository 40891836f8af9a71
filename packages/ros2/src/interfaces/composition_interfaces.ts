import { t } from "@polytopic/core";
import { Parameter } from "../generated/rcl_interfaces.js";
import { define } from "./define.js";

export const ListNodes = /* @__PURE__ */ define(() =>
  t.service("composition_interfaces/srv/ListNodes", {
    request: {},
    response: { full_node_names: t.array(t.string), unique_ids: t.array(t.uint64) },
  }),
);

export const LoadNode = /* @__PURE__ */ define(() =>
  t.service("composition_interfaces/srv/LoadNode", {
    request: {
      package_name: t.string,
      plugin_name: t.string,
      node_name: t.string,
      node_namespace: t.string,
      log_level: t.uint8,
      remap_rules: t.array(t.string),
      parameters: t.array(Parameter),
      extra_arguments: t.array(Parameter),
    },
    response: { success: t.bool, error_message: t.string, full_node_name: t.string, unique_id: t.uint64 },
  }),
);

export const UnloadNode = /* @__PURE__ */ define(() =>
  t.service("composition_interfaces/srv/UnloadNode", {
    request: { unique_id: t.uint64 },
    response: { success: t.bool, error_message: t.string },
  }),
);
