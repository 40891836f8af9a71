import type { InferInput, MessageSchema } from "@polytopic/core";
import * as robot from "../peers/robot.js";

export interface Workload {
  readonly name: string;
  readonly schema: MessageSchema;
  /** Values that differ from one another, so that no library gains by remembering the last. */
  make(variant: number): unknown;
}

const number = (seed: number): number => Math.sin(seed + 1) * 10;
const numbers = (count: number, seed: number): number[] =>
  Array.from({ length: count }, (_, index) => number(seed + index));
const vector = (seed: number) => ({ x: number(seed), y: number(seed + 1), z: number(seed + 2) });
const quaternion = (seed: number) => ({ ...vector(seed), w: number(seed + 3) });
const header = (seed: number, frame_id: string) => ({
  stamp: { sec: 1_700_000_000 + seed, nanosec: 123_456_789 + seed },
  frame_id,
});

export function twist(seed: number): InferInput<typeof robot.Twist> {
  return { linear: vector(seed), angular: vector(seed + 3) };
}

export const IMAGE_BYTES = 1920 * 1080 * 3;

export function imageHead(seed: number): InferInput<typeof robot.Image> {
  return { header: header(seed, "camera"), height: 1080, width: 1920, encoding: "rgb8", is_bigendian: 0, step: 5760 };
}

export function image(seed: number): InferInput<typeof robot.Image> & { data: Uint8Array } {
  return { ...imageHead(seed), data: new Uint8Array(IMAGE_BYTES).fill(seed + 1) };
}

export const IMAGE: Workload = { name: "Image", schema: robot.Image, make: image };

export const SMALL_WORKLOADS: readonly Workload[] = [
  { name: "Twist", schema: robot.Twist, make: twist },
  {
    name: "Imu",
    schema: robot.Imu,
    make: (seed) => ({
      header: header(seed, "imu_link"),
      orientation: quaternion(seed),
      orientation_covariance: numbers(9, seed),
      angular_velocity: vector(seed + 4),
      angular_velocity_covariance: numbers(9, seed + 9),
      linear_acceleration: vector(seed + 7),
      linear_acceleration_covariance: numbers(9, seed + 18),
    }),
  },
  {
    name: "JointState",
    schema: robot.JointState,
    make: (seed) => ({
      header: header(seed, "base_link"),
      name: Array.from({ length: 12 }, (_, index) => `arm_joint_${index + seed}`),
      position: Float64Array.from(numbers(12, seed)),
      velocity: Float64Array.from(numbers(12, seed + 12)),
      effort: Float64Array.from(numbers(12, seed + 24)),
    }),
  },
  {
    name: "TFMessage",
    schema: robot.TFMessage,
    make: (seed) => ({
      transforms: Array.from({ length: 50 }, (_, index) => ({
        header: header(seed, `link_${index + seed}`),
        child_frame_id: `link_${index + seed + 1}`,
        transform: { translation: vector(seed + index), rotation: quaternion(seed - index) },
      })),
    }),
  },
  {
    name: "LaserScan",
    schema: robot.LaserScan,
    make: (seed) => ({
      header: header(seed, "laser"),
      ...{ angle_min: -2.25, angle_max: 2.25, angle_increment: 0.00390625, time_increment: 2 ** -16 },
      ...{ scan_time: 0.03125, range_min: 0.125, range_max: 30 },
      ranges: Float32Array.from(numbers(1080, seed)),
      intensities: Float32Array.from(numbers(1080, seed + 1)),
    }),
  },
];
