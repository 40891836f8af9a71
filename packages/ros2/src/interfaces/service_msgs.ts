import { type Infer, t } from "@polytopic/core";
import { Time } from "../generated/builtin_interfaces.js";
import { define } from "./define.js";

export const ServiceEventInfo = /* @__PURE__ */ define(() =>
  t.message(
    "service_msgs/msg/ServiceEventInfo",
    { event_type: t.uint8, stamp: Time, client_gid: t.array(t.char, { length: 16 }), sequence_number: t.int64 },
    {
      constants: {
        REQUEST_SENT: t.constant(t.uint8, 0),
        REQUEST_RECEIVED: t.constant(t.uint8, 1),
        RESPONSE_SENT: t.constant(t.uint8, 2),
        RESPONSE_RECEIVED: t.constant(t.uint8, 3),
      },
    },
  ),
);
export type ServiceEventInfo = Infer<typeof ServiceEventInfo>;
