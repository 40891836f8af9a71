import { t } from "@polytopic/core";
import { InteractiveMarker } from "../generated/visualization_msgs.js";
import { define } from "./define.js";

export * from "../generated/visualization_msgs.js";

export const GetInteractiveMarkers = /* @__PURE__ */ define(() =>
  t.service("visualization_msgs/srv/GetInteractiveMarkers", {
    request: {},
    response: { sequence_number: t.uint64, markers: t.array(InteractiveMarker) },
  }),
);
