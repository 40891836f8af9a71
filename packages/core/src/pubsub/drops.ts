import { backgroundTimer } from "./time.js";

const REPORT_INTERVAL_MS = 1000;

/** Sums up drops and reports them at most once a second, since an error object for each would add to an overload. */
export class DropReporter {
  readonly #report: (count: number) => void;
  #unreported = 0;
  #reportedAt = Number.NEGATIVE_INFINITY;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(report: (count: number) => void) {
    this.#report = report;
  }

  add(count: number): void {
    this.#unreported += count;
    if (count === 0 || this.#timer !== undefined) return;
    this.#timer = backgroundTimer(
      () => this.flush(),
      Math.max(0, this.#reportedAt + REPORT_INTERVAL_MS - performance.now()),
    );
  }

  flush(): void {
    clearTimeout(this.#timer);
    const count = this.#unreported;
    this.#timer = undefined;
    this.#unreported = 0;
    this.#reportedAt = performance.now();
    if (count > 0) this.#report(count);
  }
}
