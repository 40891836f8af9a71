import { t } from "@polytopic/core";
import { GoalInfo } from "../generated/action_msgs.js";
import { define } from "./define.js";

export * from "../generated/action_msgs.js";

export const CancelGoal = /* @__PURE__ */ define(() =>
  t.service("action_msgs/srv/CancelGoal", {
    request: { goal_info: GoalInfo },
    response: t.message(
      "action_msgs/srv/CancelGoal_Response",
      { return_code: t.int8, goals_canceling: t.array(GoalInfo) },
      {
        constants: {
          ERROR_NONE: t.constant(t.int8, 0),
          ERROR_REJECTED: t.constant(t.int8, 1),
          ERROR_UNKNOWN_GOAL_ID: t.constant(t.int8, 2),
          ERROR_GOAL_TERMINATED: t.constant(t.int8, 3),
        },
      },
    ),
  }),
);
