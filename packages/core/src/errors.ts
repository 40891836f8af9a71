/** Stable names for what went wrong. docs/errors.md gives the remedy for each. */
export type ErrorCode =
  | "ABORTED"
  | "CALLBACK_FAILED"
  | "CLOSED"
  | "CONNECTION_LOST"
  | "DECODE_FAILED"
  | "DELIVERY_WEAKENED"
  | "ENCODE_FAILED"
  | "GOAL_REJECTED"
  | "INVALID_ANNOUNCEMENT"
  | "INVALID_ARGUMENT"
  | "INVALID_SCHEMA"
  | "INVALID_VALUE"
  | "LIMIT_REACHED"
  | "MESSAGES_DROPPED"
  | "MESSAGE_TOO_LARGE"
  | "MISMATCH"
  | "NO_SERVER"
  | "NO_SPACE"
  | "QUEUE_FULL"
  | "RELEASED"
  | "SERVICE_FAILED"
  | "TIMEOUT"
  | "TRANSPORT_FAILED"
  | "UNAVAILABLE"
  | "UNSUPPORTED_SCHEMA";

/** Lines and columns count from 1. They are absent for a fault of the whole file. */
export interface Place {
  readonly file: string;
  readonly line?: number | undefined;
  readonly column?: number | undefined;
}

/** One fault in a file of definitions. */
export interface Problem extends Place {
  readonly message: string;
}

export interface ErrorDetails {
  readonly problems?: readonly Problem[] | undefined;
  readonly topic?: string | undefined;
  /** The field at fault, such as `transforms[2].header.frame_id`. */
  readonly path?: string | undefined;
  readonly cause?: unknown;
}

const BRAND = Symbol.for("polytopic.error");

/** The one class of every error and warning. */
export class PolytopicError extends Error {
  override readonly name = "PolytopicError";
  readonly code: ErrorCode;
  /** The message without its topic and field. */
  readonly reason: string;
  readonly topic: string | undefined;
  readonly path: string | undefined;
  /** Every fault that a loader found. */
  declare readonly problems?: readonly Problem[];

  constructor(code: ErrorCode, reason: string, { topic, path, cause, problems }: ErrorDetails = {}) {
    const place = [topic !== undefined && `topic ${quote(topic)}`, path && `field ${path}`].filter(Boolean);
    super(place.length > 0 ? `${place.join(", ")}: ${reason}` : reason, cause === undefined ? {} : { cause });
    this.code = code;
    this.reason = reason;
    this.topic = topic;
    this.path = path || undefined;
    if (problems) Object.defineProperty(this, "problems", { value: problems });
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Also recognises errors from a second installed copy of this package. */
  static override [Symbol.hasInstance](candidate: unknown): candidate is PolytopicError {
    return typeof candidate === "object" && candidate !== null && BRAND in candidate;
  }
}

/** Names the topic in an error. One that is not ours gets `code` and becomes the cause. */
export function onTopic(topic: string, error: unknown, code: ErrorCode): PolytopicError {
  if (!(error instanceof PolytopicError)) return new PolytopicError(code, messageOf(error), { topic, cause: error });
  if (error.topic !== undefined) return error;
  return new PolytopicError(error.code, error.reason, { topic, path: error.path, cause: error.cause });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? escapeControls(error.message) : describe(error);
}

/** Names come from the network too, and errors end up in terminals. */
export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Text as a string literal that is safe in a terminal and in generated JavaScript. */
export function quote(text: string): string {
  return escapeControls(JSON.stringify(text));
}

/** A short account of any value, for the "got …" part of a message. */
export function describe(value: unknown): string {
  if (typeof value === "string") return value.length > 40 ? `${quote(value.slice(0, 40))}…` : quote(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return `an array of ${value.length}`;
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return tag === "Object" ? "an object" : `${/^[AEIO]/.test(tag) ? "an" : "a"} ${tag}`;
}

/** One step into a value: a field's name or an element's index. */
export type PathStep = string | number;

export function formatPath(steps: readonly PathStep[]): string {
  const parts = steps.map((step, index) => {
    if (typeof step === "number") return `[${step}]`;
    if (!/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(step)) return `[${quote(step)}]`;
    return index === 0 ? step : `.${step}`;
  });
  return parts.length > 24 ? `${parts.slice(0, 12).join("")}…${parts.slice(-12).join("")}` : parts.join("");
}

/** Refuses an option that is not a whole number in range. */
export function checkInteger(option: string, value: unknown, min: number, max: number, topic?: string): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  const reason = `${option} must be a whole number from ${min} to ${max}, got ${describe(value)}`;
  throw new PolytopicError("INVALID_ARGUMENT", reason, { topic });
}

/** Refuses an option that is not one of `choices`. */
export function checkChoice<T extends string>(option: string, value: T, choices: readonly T[], topic?: string): T {
  if (choices.includes(value)) return value;
  const reason = `${option} must be one of ${choices.map(quote).join(", ")}, got ${describe(value)}`;
  throw new PolytopicError("INVALID_ARGUMENT", reason, { topic });
}

/** Refuses a misspelt option, which would otherwise leave its default in force unnoticed. */
export function checkOptionNames(owner: string, options: object, known: readonly string[], topic?: string): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new PolytopicError("INVALID_ARGUMENT", `${owner} takes its options as an object, got ${describe(options)}`, {
      topic,
    });
  }
  const stranger = Object.keys(options).find((name) => !known.includes(name));
  if (stranger === undefined) return;
  const reason = `${owner} has no option ${quote(stranger)}; it takes ${known.join(", ")}`;
  throw new PolytopicError("INVALID_ARGUMENT", reason, { topic });
}
