import { groupBy } from "../maps.js";
import type { Logger } from "../node/log.js";
import type { Consumer } from "./plan.js";
import type { AnyPublisher } from "./ports.js";

/** A wait for consumers that takes longer than this is told. */
const PATIENCE_MS = 3000;

/** Whether the consumers of one output are connected. Other subscribers, such as tools, do not count. */
export class Audience {
  readonly #publisher: AnyPublisher;
  readonly #byProcess: ReadonlyMap<string, readonly Consumer[]>;
  readonly #stopping: AbortSignal;
  readonly #logger: Logger;
  #absent: readonly Consumer[] = [];
  #waiting: Promise<void> | undefined;
  #endWait = (): void => {};

  constructor(publisher: AnyPublisher, consumers: readonly Consumer[], stopping: AbortSignal, logger: Logger) {
    this.#publisher = publisher;
    this.#byProcess = groupBy(consumers, ({ process }) => process);
    this.#stopping = stopping;
    this.#logger = logger;
    publisher.on("match", this.#count);
    publisher.on("unmatch", this.#count);
    stopping.addEventListener("abort", () => this.#endWait());
    this.#count();
  }

  /** Gives a promise if some are not connected. It resolves when they are, or when the graph stops. */
  wait(): Promise<void> | undefined {
    if (this.#absent.length === 0 || this.#stopping.aborted) return undefined;
    this.#waiting ??= new Promise((resolve) => {
      const tell = () =>
        this.#logger.warn("%s", `waiting for ${this.#absent.map(({ id }) => id).join(", ")} to connect`);
      const timer = setTimeout(tell, PATIENCE_MS);
      this.#endWait = () => {
        clearTimeout(timer);
        this.#waiting = undefined;
        resolve();
      };
    });
    return this.#waiting;
  }

  /** Those that a message sent now would miss. */
  get absent(): string[] {
    return this.#absent.map(({ id }) => id);
  }

  readonly #count = (): void => {
    const present = groupBy(this.#publisher.matches, ({ announcement }) => announcement?.node);
    this.#absent = [...this.#byProcess].flatMap(([process, consumers]) =>
      (present.get(process)?.length ?? 0) < consumers.length ? consumers : [],
    );
    if (this.#absent.length === 0) this.#endWait();
  };
}
