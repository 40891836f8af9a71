import { t } from "@polytopic/core";

// Everyday ROS 2 messages, for the benchmarks and for the tests against other libraries.

const { float32, float64 } = t;
const Time = t.message("builtin_interfaces/msg/Time", { sec: t.int32, nanosec: t.uint32 });
const Header = t.message("std_msgs/msg/Header", { stamp: Time, frame_id: t.string });
const Vector3 = t.message("geometry_msgs/msg/Vector3", { x: float64, y: float64, z: float64 });
const Point = t.message("geometry_msgs/msg/Point", { x: float64, y: float64, z: float64 });
const Quaternion = t.message("geometry_msgs/msg/Quaternion", { x: float64, y: float64, z: float64, w: float64 });
const Pose = t.message("geometry_msgs/msg/Pose", { position: Point, orientation: Quaternion });
const Transform = t.message("geometry_msgs/msg/Transform", { translation: Vector3, rotation: Quaternion });
const covariance = (axes: number) => t.array(float64, { length: axes * axes });

export const Twist = t.message("geometry_msgs/msg/Twist", { linear: Vector3, angular: Vector3 });

export const TFMessage = t.message("tf2_msgs/msg/TFMessage", {
  transforms: t.array(
    t.message("geometry_msgs/msg/TransformStamped", { header: Header, child_frame_id: t.string, transform: Transform }),
  ),
});

export const Imu = t.message("sensor_msgs/msg/Imu", {
  header: Header,
  orientation: Quaternion,
  orientation_covariance: covariance(3),
  angular_velocity: Vector3,
  angular_velocity_covariance: covariance(3),
  linear_acceleration: Vector3,
  linear_acceleration_covariance: covariance(3),
});

export const JointState = t.message("sensor_msgs/msg/JointState", {
  header: Header,
  name: t.array(t.string),
  position: t.array(float64),
  velocity: t.array(float64),
  effort: t.array(float64),
});

export const LaserScan = t.message("sensor_msgs/msg/LaserScan", {
  header: Header,
  angle_min: float32,
  angle_max: float32,
  angle_increment: float32,
  time_increment: float32,
  scan_time: float32,
  range_min: float32,
  range_max: float32,
  ranges: t.array(float32),
  intensities: t.array(float32),
});

export const Image = t.message("sensor_msgs/msg/Image", {
  header: Header,
  height: t.uint32,
  width: t.uint32,
  encoding: t.string,
  is_bigendian: t.uint8,
  step: t.uint32,
  data: t.bytes,
});

export const Odometry = t.message("nav_msgs/msg/Odometry", {
  header: Header,
  child_frame_id: t.string,
  pose: t.message("geometry_msgs/msg/PoseWithCovariance", { pose: Pose, covariance: covariance(6) }),
  twist: t.message("geometry_msgs/msg/TwistWithCovariance", { twist: Twist, covariance: covariance(6) }),
});
