import { t } from "@polytopic/core";
import { Duration, Time } from "../generated/builtin_interfaces.js";
import { TransformStamped } from "../generated/geometry_msgs.js";
import { TF2Error } from "../generated/tf2_msgs.js";
import { define } from "./define.js";

export * from "../generated/tf2_msgs.js";

export const FrameGraph = /* @__PURE__ */ define(() =>
  t.service("tf2_msgs/srv/FrameGraph", { request: {}, response: { frame_yaml: t.string } }),
);

export const LookupTransform = /* @__PURE__ */ define(() =>
  t.action("tf2_msgs/action/LookupTransform", {
    goal: {
      target_frame: t.string,
      source_frame: t.string,
      source_time: Time,
      timeout: Duration,
      target_time: Time,
      fixed_frame: t.string,
      advanced: t.bool,
    },
    result: { transform: TransformStamped, error: TF2Error },
    feedback: {},
  }),
);
