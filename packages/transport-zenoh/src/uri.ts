import { raw, type TopicOptions, topic } from "@polytopic/core";
import { checkChoice, describe, quote } from "@polytopic/core/transport";
import { invalidArgument, settingsOf, type ZenohOptions } from "./options.js";

/** The arguments for `topic(name, serdes, options)` and `zenoh(transport)`. */
export interface ZenohAddress {
  readonly name: string;
  readonly options: TopicOptions;
  readonly transport: ZenohOptions;
}

type Reader = (text: string, name: string) => unknown;

const asText: Reader = (text) => text;
const asNumber: Reader = (text) => (/^\d+$/.test(text) ? Number(text) : text);
const asBoolean: Reader = (text, name) => checkChoice(name, text, ["true", "false"]) === "true";
const asList: Reader = (text) => text.split(",");
const asCompression: Reader = (text, name) => {
  const [, algorithm, level] = /^([^:]*):(.*)$/.exec(text) ?? [];
  return level === undefined ? text : { algorithm, level: asNumber(level, name) };
};

const TOPIC_PARAMETERS: Readonly<Record<string, Reader>> = {
  priority: asNumber,
  reliability: asText,
  "congestion-control": asText,
  express: asBoolean,
  history: asNumber,
  depth: asNumber,
  overflow: asText,
  route: asText,
  compression: asCompression,
};

const TRANSPORT_PARAMETERS: Readonly<Record<string, Reader>> = {
  config: asText,
  connect: asList,
  listen: asList,
  mode: asText,
  scouting: asBoolean,
};

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch (cause) {
    throw invalidArgument(`${describe(text)} has a % that starts no escape; write %25 for it`, cause);
  }
}

/** Reads `zenoh:demo/video?priority=2&express=true&config=FILE`. */
export function parseZenohUri(uri: string): ZenohAddress {
  const [, path, query = ""] = (typeof uri === "string" && /^zenoh:([^?]*)(?:\?(.*))?$/s.exec(uri)) || [];
  if (path === undefined)
    throw invalidArgument(`expected a URI such as "zenoh:demo/video?priority=2", got ${describe(uri)}`);
  const options: Record<string, unknown> = {};
  const transport: Record<string, unknown> = {};
  for (const pair of query.split("&").filter(Boolean)) {
    const [name = "", ...value] = pair.split("=").map(unescaped);
    checkChoice("a parameter", name, [...Object.keys(TOPIC_PARAMETERS), ...Object.keys(TRANSPORT_PARAMETERS)]);
    const target = Object.hasOwn(TOPIC_PARAMETERS, name) ? options : transport;
    const option = name.replace(/-(\w)/, (_, letter: string) => letter.toUpperCase());
    if (option in target) throw invalidArgument(`the parameter ${quote(name)} is given twice`);
    target[option] = (TOPIC_PARAMETERS[name] ?? TRANSPORT_PARAMETERS[name])?.(value.join("="), name);
  }
  settingsOf(transport);
  return { name: topic(unescaped(path), raw(), options).name, options, transport };
}
