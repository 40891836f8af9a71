import { cdr } from "@polytopic/codec-cdr";
import { t, topic } from "@polytopic/core";

const Axes = t.message("web/msg/Axes", { x: t.float64, y: t.float64, z: t.float64 });

export const imu = topic("sensors/imu", cdr(t.message("web/msg/Motion", { rotation: Axes, acceleration: Axes })), {
  overflow: "wait",
});
