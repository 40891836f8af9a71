import { t } from "@polytopic/core";
import { DiagnosticStatus } from "../generated/diagnostic_msgs.js";
import { define } from "./define.js";

export * from "../generated/diagnostic_msgs.js";

export const AddDiagnostics = /* @__PURE__ */ define(() =>
  t.service("diagnostic_msgs/srv/AddDiagnostics", {
    request: { load_namespace: t.string },
    response: { success: t.bool, message: t.string },
  }),
);

export const SelfTest = /* @__PURE__ */ define(() =>
  t.service("diagnostic_msgs/srv/SelfTest", {
    request: {},
    response: { id: t.string, passed: t.byte, status: t.array(DiagnosticStatus) },
  }),
);
