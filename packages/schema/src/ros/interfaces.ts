import type { Problems, Source } from "@polytopic/core/loading";
import type { MessageDraft } from "../draft.js";
import { readMessage, type Section } from "./message.js";

export const PARTS = { msg: [""], srv: ["_Request", "_Response"], action: ["_Goal", "_Result", "_Feedback"] } as const;
export type Kind = keyof typeof PARTS;

/** What services and actions are built from, for when no ROS package is at hand. Their fields have never changed. */
const BUILT_IN: Readonly<Record<string, string>> = {
  "builtin_interfaces/msg/Time": "int32 sec\nuint32 nanosec",
  "builtin_interfaces/msg/Duration": "int32 sec\nuint32 nanosec",
  "unique_identifier_msgs/msg/UUID": "uint8[16] uuid",
  "service_msgs/msg/ServiceEventInfo": `uint8 REQUEST_SENT=0\nuint8 REQUEST_RECEIVED=1\nuint8 RESPONSE_SENT=2\nuint8 RESPONSE_RECEIVED=3
uint8 event_type\nbuiltin_interfaces/Time stamp\nchar[16] client_gid\nint64 sequence_number`,
};

export function builtInDrafts(name: string, problems: Problems): MessageDraft[] {
  const text = Object.hasOwn(BUILT_IN, name) ? BUILT_IN[name] : undefined;
  return text === undefined ? [] : [readMessage(name, { file: name, firstLine: 1, lines: text.split("\n") }, problems)];
}

/** ROS also writes `pkg/msg/Name` as `pkg/Name`. */
export function spellingsOf(name: string): string[] {
  return /^\w+\/\w+$/.test(name) ? [name, name.replace("/", "/msg/")] : [name];
}

export function sectionOf({ file, text }: Source): Section {
  return { file, firstLine: 1, lines: text.split("\n") };
}

function split({ file, firstLine, lines }: Section, separator: RegExp): Section[] {
  const ends = [...lines.flatMap((line, index) => (separator.test(line) ? [index] : [])), lines.length];
  return ends.map((end, index) => {
    const start = (ends[index - 1] ?? -1) + 1;
    return { file, firstLine: firstLine + start, lines: lines.slice(start, end) };
  });
}

const SEPARATOR = /^\s*---\s*(#.*)?$/;

/** The messages that ROS makes around a service or an action, each as its suffix and its fields. */
export function derivedFrom(kind: Kind, name: string): [suffix: string, ...fields: string[]][] {
  const event = (part: string): [string, ...string[]] => [
    `${part}_Event`,
    "service_msgs/ServiceEventInfo info",
    `${name}${part}_Request[<=1] request`,
    `${name}${part}_Response[<=1] response`,
  ];
  if (kind !== "action") return kind === "srv" ? [event("")] : [];
  const goalId = "unique_identifier_msgs/UUID goal_id";
  return [
    ["_SendGoal_Request", goalId, `${name}_Goal goal`],
    ["_SendGoal_Response", "bool accepted", "builtin_interfaces/Time stamp"],
    event("_SendGoal"),
    ["_GetResult_Request", goalId],
    ["_GetResult_Response", "int8 status", `${name}_Result result`],
    event("_GetResult"),
    ["_FeedbackMessage", goalId, `${name}_Feedback feedback`],
  ];
}

/** Every message that a .msg, .srv or .action file stands for. */
export function readInterface(kind: Kind, name: string, section: Section, problems: Problems): MessageDraft[] {
  const suffixes = PARTS[kind];
  const parts = split(section, SEPARATOR);
  if (parts.length !== suffixes.length) {
    const line = parts[suffixes.length] ? (parts[suffixes.length] as Section).firstLine - 1 : section.firstLine;
    const expected = ["no", "one", "two"][suffixes.length - 1];
    problems.add(
      { file: section.file, line, column: 1 },
      `a .${kind} file has ${expected} "---", and this has ${parts.length - 1}`,
    );
  }
  return [
    ...suffixes.map((suffix, index) => readMessage(name + suffix, parts[index] ?? { ...section, lines: [] }, problems)),
    ...derivedFrom(kind, name).map(([suffix, ...lines]) => readMessage(name + suffix, { ...section, lines }, problems)),
  ];
}

function readNamed(given: string, section: Section, problems: Problems): MessageDraft[] {
  const name = spellingsOf(given).at(-1) as string;
  const separators = split(section, SEPARATOR).length - 1;
  const [, whole, kind, suffix] = /^(\w+\/(srv|action)\/[^_]+)(_\w+)?$/.exec(name) ?? [];
  // A recording names the part that it carries, and gives the text either of that or of the whole.
  if (whole && !(suffix && separators === 0)) return readInterface(kind as Kind, whole, section, problems);
  const kinds: Kind[] = name.includes("/") ? [] : ["msg", "srv", "action"];
  return readInterface(kinds[separators] ?? "msg", name, section, problems);
}

/** A definition, and after it those that it needs, each behind a line of `=` and one such as `MSG: pkg/Name`. */
export function readBundle(name: string, source: Source, problems: Problems): MessageDraft[] {
  const [first, ...others] = split(sectionOf(source), /^={3,}\s*$/) as [Section, ...Section[]];
  const drafts = others.flatMap(({ file, firstLine, lines: [head = "", ...lines] }) => {
    const [, label, named] = /^\s*([A-Z]+):\s*([\w/]+)\s*$/.exec(head) ?? [];
    if (named !== undefined && label !== "IDL")
      return readNamed(named, { file, firstLine: firstLine + 1, lines }, problems);
    const reason = label ? "definitions in IDL are not supported" : 'expected a line such as "MSG: pkg/Name"';
    return problems.add({ file, line: firstLine, column: 1 }, reason) ?? [];
  });
  const isHeaded =
    first.lines.every((line) => line.trim() === "") && drafts.some((draft) => draft.name.startsWith(name));
  return isHeaded ? drafts : [...readNamed(name, first, problems), ...drafts];
}
