import { t } from "@polytopic/core";
import {
  ListParametersResult,
  LoggerLevel,
  Parameter,
  ParameterDescriptor,
  ParameterValue,
  SetLoggerLevelsResult,
  SetParametersResult,
} from "../generated/rcl_interfaces.js";
import { define } from "./define.js";

export * from "../generated/rcl_interfaces.js";

export const DescribeParameters = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/DescribeParameters", {
    request: { names: t.array(t.string) },
    response: { descriptors: t.array(ParameterDescriptor) },
  }),
);

export const GetLoggerLevels = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/GetLoggerLevels", {
    request: { names: t.array(t.string) },
    response: { levels: t.array(LoggerLevel) },
  }),
);

export const GetParameterTypes = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/GetParameterTypes", {
    request: { names: t.array(t.string) },
    response: { types: t.bytes },
  }),
);

export const GetParameters = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/GetParameters", {
    request: { names: t.array(t.string) },
    response: { values: t.array(ParameterValue) },
  }),
);

export const ListParameters = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/ListParameters", {
    request: t.message(
      "rcl_interfaces/srv/ListParameters_Request",
      { prefixes: t.array(t.string), depth: t.uint64 },
      { constants: { DEPTH_RECURSIVE: t.constant(t.uint64, 0) } },
    ),
    response: { result: ListParametersResult },
  }),
);

export const SetLoggerLevels = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/SetLoggerLevels", {
    request: { levels: t.array(LoggerLevel) },
    response: { results: t.array(SetLoggerLevelsResult) },
  }),
);

export const SetParameters = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/SetParameters", {
    request: { parameters: t.array(Parameter) },
    response: { results: t.array(SetParametersResult) },
  }),
);

export const SetParametersAtomically = /* @__PURE__ */ define(() =>
  t.service("rcl_interfaces/srv/SetParametersAtomically", {
    request: { parameters: t.array(Parameter) },
    response: { result: SetParametersResult },
  }),
);
