import { escapeControls, type Place, PolytopicError, type Problem } from "../errors.js";

/** Past this many, loading stops: the rest are nearly always echoes. */
const MAX_PROBLEMS = 200;
const MAX_MESSAGE_LENGTH = 600;

export function placeText({ file, line, column }: Place): string {
  return escapeControls([file, line, column].filter((part) => part !== undefined).join(":"));
}

/** Gathers the faults of one load, so that all are reported together. */
export class Problems {
  /** Those that are not Unicode. Their code page is a guess, which is good enough only for comments. */
  readonly guessedFiles = new Set<string>();
  readonly #found = new Map<string, Problem>();

  get count(): number {
    return this.#found.size;
  }

  add({ file, line, column }: Place, reason: string): undefined {
    const short = reason.length > MAX_MESSAGE_LENGTH ? `${reason.slice(0, MAX_MESSAGE_LENGTH)}…` : reason;
    const problem = { file, line, column, message: escapeControls(short) };
    this.#found.set(`${placeText(problem)}: ${problem.message}`, problem);
    if (this.count >= MAX_PROBLEMS) this.throwIfAny();
  }

  /** Runs something that builds part of a schema, and notes its refusal. */
  attempt<Result>(place: Place | (() => Place), build: () => Result): Result | undefined {
    try {
      return build();
    } catch (error) {
      if (!(error instanceof PolytopicError) || error.problems) throw error;
      return this.add(typeof place === "function" ? place() : place, error.message);
    }
  }

  throwIfAny(): void {
    if (this.count === 0) return;
    const byPlace = (one: Problem, other: Problem) =>
      Number(one.file > other.file) - Number(one.file < other.file) ||
      (one.line ?? 0) - (other.line ?? 0) ||
      (one.column ?? 0) - (other.column ?? 0);
    const sorted = [...this.#found].sort(([, one], [, other]) => byPlace(one, other));
    const more = this.count >= MAX_PROBLEMS ? [`stopped after ${MAX_PROBLEMS} problems`] : [];
    this.#found.clear();
    throw new PolytopicError("INVALID_SCHEMA", [...sorted.map(([line]) => line), ...more].join("\n"), {
      problems: sorted.map(([, problem]) => problem),
    });
  }
}
