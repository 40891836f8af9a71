export { type RosClock, rosClock } from "./node/clock.js";
export { type RosEndpoint, type RosGraph, type RosName, rosGraph } from "./node/graph.js";
export { type LogLevel, type RosLogger, rosLogger } from "./node/logger.js";
export { type ParameterClient, parameterClient } from "./node/parameter-client.js";
export type { ParameterChange, ParameterOptions, ParameterType, ParameterValue } from "./node/parameter-values.js";
export { type Parameters, type ParametersOptions, rosParameters } from "./node/parameters.js";
export { ros2 } from "./transport/connection.js";
export type { Distro, Ros2Options } from "./transport/options.js";
export { typeHash } from "./wire/type-hash.js";

// Only the command needs the rest. It may change in any release.

export { asMessage, hashedType } from "./wire/type-hash.js";
