import { t } from "@polytopic/core";
import { CameraInfo } from "../generated/sensor_msgs.js";
import { define } from "./define.js";

export * from "../generated/sensor_msgs.js";

export const SetCameraInfo = /* @__PURE__ */ define(() =>
  t.service("sensor_msgs/srv/SetCameraInfo", {
    request: { camera_info: CameraInfo },
    response: { success: t.bool, status_message: t.string },
  }),
);
