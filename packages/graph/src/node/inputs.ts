import type { Message, Subscriber } from "@polytopic/core";
import type { Clock } from "./clock.js";
import type { Port } from "./definition.js";
import { Intake } from "./intake.js";
import { stampReader } from "./stamp.js";
import { Synchronizer } from "./synchronizer.js";
import type { TriggerRules } from "./trigger.js";

type AnyMessage = Message<unknown>;

/** What a node's inputs and its event source tell it. */
export interface TriggerListener {
  /** There may be something to collect, or a run due. */
  wake(): void;
  /** A run has been asked for, which took the place of so many that were asked for earlier. */
  triggered(replaced: number): void;
  unmatched(): void;
  failed(what: string, error: unknown): void;
}

interface Input {
  readonly port: Port;
  readonly intake: Intake;
  readonly triggers: boolean;
  /** Whether each of its triggers gets a run, so that the next message waits in the subscriber until then. */
  readonly queues: boolean;
  /** Its place in the synchronizer, or -1. */
  readonly lane: number;
  readonly timeOf: (value: unknown) => number;
  /** What the last run saw. */
  current: AnyMessage | undefined;
  /** What no run has seen yet. */
  next: AnyMessage | undefined;
}

export interface Snapshot {
  readonly values: Record<string, unknown>;
  readonly messages: Record<string, AnyMessage>;
  readonly fresh: Set<string>;
}

/** The latest value of each of a node's inputs, and whether they make a run due. */
export class Inputs {
  readonly #inputs: readonly Input[];
  readonly #synced: readonly Input[];
  readonly #synchronizer: Synchronizer<AnyMessage>;
  readonly #listener: TriggerListener;

  /** A port with no subscriber is left out. */
  constructor(
    ports: readonly Port[],
    subscribers: ReadonlyMap<string, Subscriber<unknown>>,
    settings: { readonly trigger: TriggerRules; readonly queues: boolean; readonly clock: Clock },
    listener: TriggerListener,
  ) {
    const { trigger, queues, clock } = settings;
    const connected = ports.filter(({ name }) => subscribers.has(name));
    const syncedNames = connected.map(({ name }) => name).filter((name) => trigger.sync.has(name));
    const isLossless = (name: string) => subscribers.get(name)?.topic.overflow === "wait";
    this.#listener = listener;
    this.#inputs = connected.map((port) => {
      const lane = syncedNames.indexOf(port.name);
      const stamp = trigger.sync.get(port.name)?.stamp;
      const triggers = trigger.inputs.includes(port.name);
      const failed = (error: unknown) => listener.failed(`receiving ${port.name}`, error);
      return {
        port,
        intake: new Intake(subscribers.get(port.name) as Subscriber<unknown>, port.borrow, listener.wake, failed),
        triggers,
        queues: triggers && (queues || (lane < 0 ? isLossless(port.name) : syncedNames.some(isLossless))),
        lane,
        timeOf: stamp === undefined ? () => clock.now() : stampReader(stamp),
        current: undefined,
        next: undefined,
      };
    });
    this.#synced = this.#inputs.filter(({ lane }) => lane >= 0);
    this.#synchronizer = new Synchronizer(
      this.#synced.map(({ port, intake }) => ({
        windowMs: trigger.sync.get(port.name)?.windowMs ?? 0,
        // A drain hands over a full queue on top of what was waiting here.
        capacity: 2 * intake.subscriber.topic.depth,
        unmatched(message) {
          intake.release(message);
          listener.unmatched();
        },
      })),
    );
  }

  get isDue(): boolean {
    return this.#inputs.some(({ triggers, next }) => triggers && next !== undefined);
  }

  /** Messages that were published together should be seen together, so a run waits for those on their way. */
  get isSettled(): boolean {
    return this.#inputs.length < 2 || !this.#inputs.some(({ intake }) => intake.isInFlight);
  }

  get isReady(): boolean {
    return !this.#inputs.some(isMissing);
  }

  /** The inputs that a run needs and that have had no message. */
  get missing(): string[] {
    return this.#inputs.filter(isMissing).map(({ port }) => port.name);
  }

  /** How many triggering messages have been received and seen by no run. */
  get unseen(): number {
    const triggering = this.#inputs.filter(({ triggers }) => triggers);
    return triggering.reduce((sum, { intake, next }) => sum + intake.backlog + Number(next !== undefined), 0);
  }

  get drops(): number {
    return this.#inputs.reduce((sum, { intake }) => sum + intake.subscriber.stats.drops, 0);
  }

  /** Takes in what has arrived, and watches for more. With `discard` it keeps nothing, and holds no publisher back. */
  collect(discard: boolean): void {
    const isFull = (input: Input) => !discard && input.queues && input.next !== undefined;
    this.#formSets();
    for (const input of this.#inputs) {
      const { intake } = input;
      // Bounded, because a publisher may be faster than we are.
      for (let room = intake.subscriber.topic.depth + intake.backlog; room > 0 && !isFull(input); room--) {
        const message = intake.take();
        if (!message) break;
        if (discard) intake.release(message);
        else this.#accept(input, message);
      }
      if (!isFull(input)) intake.watch();
    }
  }

  /** Gives the values for a run, and the memory of those before them back. */
  advance(): Snapshot {
    const snapshot: Snapshot = { values: {}, messages: {}, fresh: new Set() };
    for (const input of this.#inputs) {
      const { name } = input.port;
      if (input.next) {
        input.intake.release(input.current);
        input.current = input.next;
        input.next = undefined;
        snapshot.fresh.add(name);
      }
      if (!input.current) continue;
      snapshot.values[name] = input.current.value;
      snapshot.messages[name] = input.current;
    }
    return snapshot;
  }

  async seal(): Promise<void> {
    await Promise.all(this.#inputs.map(({ intake }) => intake.seal()));
  }

  #accept(input: Input, message: AnyMessage): void {
    if (input.lane < 0) {
      const replaced = setNext(input, message);
      if (input.triggers) this.#listener.triggered(replaced);
      return;
    }
    try {
      this.#synchronizer.add(input.lane, message, input.timeOf(message.value));
    } catch (error) {
      input.intake.release(message);
      this.#listener.failed(`synchronising ${input.port.name}`, error);
    }
    this.#formSets();
  }

  #formSets(): void {
    const [first] = this.#synced;
    while (first && !(first.queues && first.next)) {
      const set = this.#synchronizer.match();
      if (!set) return;
      const replaced = Math.max(...this.#synced.map((input) => setNext(input, set[input.lane] as AnyMessage)));
      this.#listener.triggered(replaced);
    }
  }
}

function isMissing({ port, current, next }: Input): boolean {
  return !port.optional && !current && !next;
}

/** Returns how many unseen messages that replaced. */
function setNext(input: Input, message: AnyMessage): number {
  const replaced = input.next;
  input.intake.release(replaced);
  input.next = message;
  return replaced ? 1 : 0;
}
