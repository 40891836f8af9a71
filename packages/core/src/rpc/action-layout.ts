import { t } from "../schema/builder.js";
import type { ActionSchema } from "../schema/model.js";

/** By their numbers on the wire. */
export const GOAL_STATUSES = [
  "unknown",
  "accepted",
  "executing",
  "canceling",
  "succeeded",
  "canceled",
  "aborted",
] as const;
export const CANCEL_CODES = { none: 0, rejected: 1, unknownGoal: 2, ended: 3 } as const;

/** The types of ROS that every action is built from. */
export function rosTypes() {
  const Time = t.message("builtin_interfaces/msg/Time", { sec: t.int32, nanosec: t.uint32 });
  const UUID = t.message("unique_identifier_msgs/msg/UUID", { uuid: t.array(t.uint8, { length: 16 }) });
  return { Time, UUID, GoalInfo: t.message("action_msgs/msg/GoalInfo", { goal_id: UUID, stamp: Time }) };
}

export function actionLayout({ name, goal, result, feedback }: ActionSchema) {
  const { Time, UUID, GoalInfo } = rosTypes();
  const GoalStatus = t.message("action_msgs/msg/GoalStatus", { goal_info: GoalInfo, status: t.int8 });
  return {
    sendGoal: t.service(`${name}_SendGoal`, {
      request: { goal_id: UUID, goal },
      response: { accepted: t.bool, stamp: Time },
    }),
    getResult: t.service(`${name}_GetResult`, { request: { goal_id: UUID }, response: { status: t.int8, result } }),
    cancelGoal: t.service("action_msgs/srv/CancelGoal", {
      request: { goal_info: GoalInfo },
      response: { return_code: t.int8, goals_canceling: t.array(GoalInfo) },
    }),
    feedback: t.message(`${name}_FeedbackMessage`, { goal_id: UUID, feedback }),
    status: t.message("action_msgs/msg/GoalStatusArray", { status_list: t.array(GoalStatus) }),
  };
}
