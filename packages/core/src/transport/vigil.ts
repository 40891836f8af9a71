const clock = performance;
const MAX_SPELLS_SKIPPED = 64;
/** Polling that has paid for long outlasts a hiccup, since a sleeper is often woken on its peer's core and stays there. */
const PATIENCE = { share: 1 / 8, mostMs: 1 };

/**
 * Decides when a waiting thread had better poll for a moment than sleep. Being woken costs tens of microseconds, which is
 * all the time that a fast stream has. But polling gains nothing if the other side needs this core, or is slow, so after
 * each spell that finds nothing, twice as many chances are passed up.
 */
export class Vigil {
  readonly #spellMs: number;
  #until = 0;
  #beganAt = 0;
  #hasFound = false;
  #penalty = 0;
  #skips = 0;

  constructor(spellMs: number) {
    this.#spellMs = spellMs;
  }

  /**
   * Ask before each wait, and after each empty poll.
   * @param found Whether anything has come since the last call.
   * @param isBusy Whether the traffic looks fast enough to begin a spell.
   */
  shouldPoll(found: boolean, isBusy: boolean): boolean {
    if (this.#until === 0) {
      if (!isBusy || this.#skips-- > 0) return false;
      this.#hasFound = false;
      this.#beganAt = clock.now();
    } else if (found) {
      this.#hasFound = true;
    } else {
      return clock.now() < this.#until || this.#end();
    }
    const now = clock.now();
    this.#until = now + Math.max(this.#spellMs, Math.min(PATIENCE.mostMs, (now - this.#beganAt) * PATIENCE.share));
    return true;
  }

  /** Ends the spell as one that found nothing. */
  giveUp(): void {
    this.#hasFound = false;
    this.#end();
  }

  #end(): false {
    this.#until = 0;
    this.#penalty = this.#hasFound ? 0 : Math.min(MAX_SPELLS_SKIPPED, 2 * this.#penalty + 1);
    this.#skips = this.#penalty;
    return false;
  }
}
