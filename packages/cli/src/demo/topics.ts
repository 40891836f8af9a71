import { cdr } from "@polytopic/codec-cdr";
import { flatbuffers } from "@polytopic/codec-flatbuffers";
import { protobuf } from "@polytopic/codec-protobuf";
import { type Serdes, t, topic } from "@polytopic/core";

const Vector3 = t.message("demo/msg/Vector3", { x: t.float64, y: t.float64, z: t.float64 });
const Imu = t.message("demo/msg/Imu", { frame: t.string, rotation: Vector3, acceleration: Vector3 });
const Scan = t.message("demo/msg/Scan", { frame: t.string, angleStep: t.float32, ranges: t.array(t.float32) });
const Image = t.message("demo/msg/Image", { frame: t.string, width: t.uint32, height: t.uint32, rgb: t.bytes });

/** A custom codec needs no registration. This one packs a voltage into two bytes. */
const millivolts: Serdes<{ volts: number }> = {
  encoding: "millivolts",
  schema: t.named("demo/msg/Battery"),
  encode: ({ volts }) => Uint8Array.of(Math.round(volts * 1000) >> 8, Math.round(volts * 1000) & 0xff),
  decode([high, low, extra]) {
    if (high === undefined || low === undefined || extra !== undefined) throw new Error("expected two bytes");
    return { volts: (high * 256 + low) / 1000 };
  },
};

const lossless = { overflow: "wait" } as const;

export const imu = topic("sensors/imu", cdr(Imu), lossless);
export const scan = topic("sensors/scan", protobuf(Scan), lossless);
export const camera = topic("sensors/camera", flatbuffers(Image), { ...lossless, depth: 4 });
export const battery = topic("sensors/battery", millivolts, lossless);
