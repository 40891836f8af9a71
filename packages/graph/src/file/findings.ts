import { PolytopicError, type Problem } from "@polytopic/core";
import { escapeControls, messageOf, type Place, placeText } from "@polytopic/core/loading";

export type Level = "off" | "warn" | "error";

const USUAL_LEVELS = {
  "unknown-type": "error",
  "unknown-port": "error",
  "unconnected-input": "error",
  "unconnected-output": "warn",
  "duplicate-id": "error",
  "incompatible-schemas": "error",
  "opaque-schema": "warn",
} as const;

export type Check = keyof typeof USUAL_LEVELS;
export type Levels = Level | Readonly<Partial<Record<Check, Level>>>;

export interface Finding extends Problem {
  /** `"invalid"` is for what makes no sense at any level, such as a misspelt key. */
  readonly check: Check | "invalid";
  readonly level: "warn" | "error";
}

/** What is wrong with one graph file. */
export class Findings {
  levels: Levels = "error";
  readonly #found = new Map<string, Finding>();

  add(check: Finding["check"], { file, line, column }: Place, reason: string): undefined {
    const level = this.#levelOf(check);
    if (level === "off") return;
    const finding = { file, line, column, level, check, message: escapeControls(reason) };
    this.#found.set(`${placeText(finding)} ${reason}`, finding);
  }

  /** Runs something that may refuse, and notes that at `place`, or at its own places if it has any. */
  async attempt<Result>(
    check: Finding["check"],
    place: Place,
    lead: string,
    action: () => Result | Promise<Result>,
  ): Promise<Result | undefined> {
    try {
      return await action();
    } catch (error) {
      const problems = (error instanceof PolytopicError && error.problems) || [];
      for (const problem of problems) this.add(check, problem, problem.message);
      return problems.length > 0 ? undefined : this.add(check, place, lead + messageOf(error));
    }
  }

  get sorted(): Finding[] {
    return [...this.#found.values()].sort(
      (one, other) =>
        one.file.localeCompare(other.file) ||
        (one.line ?? 0) - (other.line ?? 0) ||
        (one.column ?? 0) - (other.column ?? 0),
    );
  }

  #levelOf(check: Finding["check"]): Level {
    if (check === "invalid") return "error";
    if (typeof this.levels === "object") return this.levels[check] ?? USUAL_LEVELS[check];
    return this.levels === "error" ? USUAL_LEVELS[check] : this.levels;
  }
}
