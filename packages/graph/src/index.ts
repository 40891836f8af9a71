export { type Clock, type ManualClock, manualClock } from "./node/clock.js";
export { defineNode, schemaNamed } from "./node/definition.js";
export type { LogEntry, Logger } from "./node/log.js";
export type { NodeStats } from "./node/runner.js";
export { type RunningNode, type StartOptions, startNode, type Wiring, wire } from "./node/start.js";
export type { Trigger } from "./node/trigger.js";
export type { Context, InputPort, NodeDefinition, OutputPort, TypedName } from "./node/types.js";
