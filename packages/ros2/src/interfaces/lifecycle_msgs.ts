import { t } from "@polytopic/core";
import { State, Transition, TransitionDescription } from "../generated/lifecycle_msgs.js";
import { define } from "./define.js";

export * from "../generated/lifecycle_msgs.js";

export const ChangeState = /* @__PURE__ */ define(() =>
  t.service("lifecycle_msgs/srv/ChangeState", { request: { transition: Transition }, response: { success: t.bool } }),
);

export const GetAvailableStates = /* @__PURE__ */ define(() =>
  t.service("lifecycle_msgs/srv/GetAvailableStates", { request: {}, response: { available_states: t.array(State) } }),
);

export const GetAvailableTransitions = /* @__PURE__ */ define(() =>
  t.service("lifecycle_msgs/srv/GetAvailableTransitions", {
    request: {},
    response: { available_transitions: t.array(TransitionDescription) },
  }),
);

export const GetState = /* @__PURE__ */ define(() =>
  t.service("lifecycle_msgs/srv/GetState", { request: {}, response: { current_state: State } }),
);
