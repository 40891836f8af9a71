import { type Constant, conform, PolytopicError, type ScalarType, type Type, t } from "@polytopic/core";
import { describe, type Place, type Problems, quote } from "@polytopic/core/loading";
import type { FieldDraft, MessageDraft } from "../draft.js";
import { scalarFrom } from "../literals.js";

// More lenient than ROS where that harms nothing: lines may be indented, names may have any case, and # and = are
// ordinary characters within a quoted value.

/** Some lines of a file: all of a .msg, or one part of a .srv, an .action or a bundle. */
export interface Section {
  readonly file: string;
  readonly firstLine: number;
  readonly lines: readonly string[];
}

const PRIMITIVES =
  "bool byte char int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64 string wstring".split(" ");
const TYPE = /^((?:\w+\/(?:(?:msg|srv|action)\/)?)?\w+)(?:<=(\d+))?(?:\[(<=(?=\d))?(\d*)\])?$/;
const NAME = /^[A-Za-z]\w*$/;

function invalid(reason: string): PolytopicError {
  return new PolytopicError("INVALID_SCHEMA", reason);
}

/** Where the quoted text that starts at `start` ends, or -1. */
function endOfQuoted(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) if (text[at] === text[start] && text[at - 1] !== "\\") return at + 1;
  return -1;
}

/** The indices of `mark` outside quotes. A quote opens only at the start of a value or an item. */
function* unquotedMarks(text: string, mark: string): Generator<number> {
  const unclosed = new Set<string>();
  for (let at = 0; at < text.length; at++) {
    const letter = text[at] as string;
    if (letter === mark) yield at;
    if ((letter !== '"' && letter !== "'") || unclosed.has(letter) || !/^$|[\s=[,]/.test(text[at - 1] ?? "")) continue;
    const end = endOfQuoted(text, at);
    if (end < 0) unclosed.add(letter);
    else at = end - 1;
  }
}

function textFrom(given: string): string {
  const mark = given[0];
  if (given.length < 2 || (mark !== '"' && mark !== "'") || !given.endsWith(mark)) return given;
  if (![given.length, -1].includes(endOfQuoted(given, 0)))
    throw invalid(`a ${mark} within ${describe(given)} needs a backslash`);
  return given.slice(1, -1).replaceAll(`\\${mark}`, mark);
}

function valueFrom(type: Type, given: string): unknown {
  if (type.kind === "message") throw invalid("a field that is a message takes no default");
  if (type.kind !== "array") return type.kind.endsWith("string") ? textFrom(given) : scalarFrom(type, given);
  if (!given.startsWith("[") || !given.endsWith("]"))
    throw invalid(`expected a list such as [1, 2], got ${describe(given)}`);
  const list = given.slice(1, -1).trim();
  const ends = list === "" ? [] : [...unquotedMarks(list, ","), list.length];
  return ends.map((end, index) => valueFrom(type.element, list.slice((ends[index - 1] ?? -1) + 1, end).trim()));
}

interface Statement {
  readonly code: string;
  readonly place: Place;
  readonly comments: string[];
}

/** As in ROS, the comments that open a section describe it, and an indented one goes on from the line before. */
function statementsOf({ file, firstLine, lines }: Section): { description: string[]; statements: Statement[] } {
  const description: string[] = [];
  const statements: Statement[] = [];
  let waiting = description;
  for (const [index, line] of lines.entries()) {
    const [cut = line.length] = unquotedMarks(line, "#");
    const code = line.slice(0, cut).trim();
    const comment = cut < line.length ? [line.slice(cut).replace(/^#+/, "").replaceAll("\t", " ").trim()] : [];
    if (code !== "") {
      const place = { file, line: firstLine + index, column: line.search(/\S/) + 1 };
      statements.push({ code, place, comments: [...(waiting === description ? [] : waiting), ...comment] });
      waiting = [];
    } else if (comment.length > 0) {
      ((cut > 0 && waiting.length === 0 && statements.at(-1)?.comments) || waiting).push(...comment);
    } else if (waiting === description) {
      waiting = [];
    }
  }
  return { description, statements };
}

function joined(comments: readonly string[]): string | undefined {
  return comments.join("\n").trim() || undefined;
}

export function readMessage(name: string, section: Section, problems: Problems): MessageDraft {
  const fields: FieldDraft[] = [];
  const constants = new Map<string, Constant>();
  const { description, statements } = statementsOf(section);
  const ownPackage = name.includes("/") ? `${name.split("/")[0]}/msg/` : "";

  const read = ({ code, place, comments }: Statement): void => {
    const [, typeText = "", label = "", rest = ""] = /^(\S+)\s*([^\s=]*)\s*(.*)$/s.exec(code) ?? [];
    const [, base, bound, isBounded, count] = TYPE.exec(typeText) ?? [];
    if (/^-+$/.test(code)) throw invalid("a separator cannot stand here");
    if (base === undefined)
      throw invalid(`expected a type such as uint8, string<=9[] or pkg/Name[3], got ${describe(typeText)}`);
    if (!NAME.test(label))
      throw invalid(`expected a name after ${typeText}, got ${label ? describe(label) : "nothing"}`);
    if (bound !== undefined && base !== "string" && base !== "wstring")
      throw invalid(`only a string can have the bound <=${bound}`);
    const bounded =
      bound === undefined ? undefined : (base === "string" ? t.boundedString : t.boundedWstring)(Number(bound));
    const primitive = bounded ?? (PRIMITIVES.includes(base) ? t[base as "bool"] : undefined);
    const options = { description: joined(comments) };
    if (rest.startsWith("=")) {
      if (!primitive || count !== undefined) throw invalid("a constant must be one number, bool or string");
      if (constants.has(label)) throw invalid(`the constant ${quote(label)} is declared twice`);
      constants.set(label, t.constant(primitive as ScalarType, valueFrom(primitive, rest.slice(1).trim()), options));
      return;
    }
    const build = (referenced: Type) => {
      const held = primitive ?? referenced;
      const size = count ? { [isBounded ? "maxLength" : "length"]: Number(count) } : {};
      const type = count === undefined ? held : t.array(held, size);
      return t.field(type, { ...options, default: rest === "" ? undefined : conform(type, valueFrom(type, rest)) });
    };
    const candidates = [base.includes("/") ? base.replace(/^(\w+)\/(\w+)$/, "$1/msg/$2") : ownPackage + base];
    fields.push({
      name: label,
      place,
      build,
      reference: primitive ? undefined : { text: base, place, candidates, builtIn: PRIMITIVES },
    });
  };

  for (const statement of statements) problems.attempt(statement.place, () => read(statement));
  const text = statements.map(({ code }) => code).join("\n");
  return {
    name,
    place: { file: section.file, line: section.firstLine, column: 1 },
    description: joined(description),
    fields,
    constants,
    text,
  };
}
