import { t } from "@polytopic/core";
import { PoseStamped, PoseWithCovarianceStamped } from "../generated/geometry_msgs.js";
import { OccupancyGrid, Path } from "../generated/nav_msgs.js";
import { define } from "./define.js";

export * from "../generated/nav_msgs.js";

export const GetMap = /* @__PURE__ */ define(() =>
  t.service("nav_msgs/srv/GetMap", { request: {}, response: { map: OccupancyGrid } }),
);

export const GetPlan = /* @__PURE__ */ define(() =>
  t.service("nav_msgs/srv/GetPlan", {
    request: { start: PoseStamped, goal: PoseStamped, tolerance: t.float32 },
    response: { plan: Path },
  }),
);

export const LoadMap = /* @__PURE__ */ define(() =>
  t.service("nav_msgs/srv/LoadMap", {
    request: { map_url: t.string },
    response: t.message(
      "nav_msgs/srv/LoadMap_Response",
      { map: OccupancyGrid, result: t.uint8 },
      {
        constants: {
          RESULT_SUCCESS: t.constant(t.uint8, 0),
          RESULT_MAP_DOES_NOT_EXIST: t.constant(t.uint8, 1),
          RESULT_INVALID_MAP_DATA: t.constant(t.uint8, 2),
          RESULT_INVALID_MAP_METADATA: t.constant(t.uint8, 3),
          RESULT_UNDEFINED_FAILURE: t.constant(t.uint8, 255),
        },
      },
    ),
  }),
);

export const SetMap = /* @__PURE__ */ define(() =>
  t.service("nav_msgs/srv/SetMap", {
    request: { map: OccupancyGrid, initial_pose: PoseWithCovarianceStamped },
    response: { success: t.bool },
  }),
);
