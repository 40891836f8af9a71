import { t } from "@polytopic/core";
import { define } from "./define.js";

export * from "../generated/example_interfaces.js";

export const AddTwoInts = /* @__PURE__ */ define(() =>
  t.service("example_interfaces/srv/AddTwoInts", { request: { a: t.int64, b: t.int64 }, response: { sum: t.int64 } }),
);

export const SetBool = /* @__PURE__ */ define(() =>
  t.service("example_interfaces/srv/SetBool", {
    request: { data: t.bool },
    response: { success: t.bool, message: t.string },
  }),
);

export const Trigger = /* @__PURE__ */ define(() =>
  t.service("example_interfaces/srv/Trigger", { request: {}, response: { success: t.bool, message: t.string } }),
);

export const Fibonacci = /* @__PURE__ */ define(() =>
  t.action("example_interfaces/action/Fibonacci", {
    goal: { order: t.int32 },
    result: { sequence: t.array(t.int32) },
    feedback: { sequence: t.array(t.int32) },
  }),
);
