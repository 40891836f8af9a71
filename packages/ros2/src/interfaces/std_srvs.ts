import { t } from "@polytopic/core";
import { define } from "./define.js";

export const Empty = /* @__PURE__ */ define(() => t.service("std_srvs/srv/Empty", { request: {}, response: {} }));

export const SetBool = /* @__PURE__ */ define(() =>
  t.service("std_srvs/srv/SetBool", { request: { data: t.bool }, response: { success: t.bool, message: t.string } }),
);

export const Trigger = /* @__PURE__ */ define(() =>
  t.service("std_srvs/srv/Trigger", { request: {}, response: { success: t.bool, message: t.string } }),
);
