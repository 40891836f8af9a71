import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import type { ErrorCode } from "@polytopic/core";
import { Actor, type Launch } from "./actor.js";
import { Random } from "./random.js";
import { PATIENCE, type Reach } from "./roles/cast.js";

/** Longer than a process's own patience, whose error says more. */
const HANG_MS = PATIENCE.timeoutMs + 15_000;
const STORY_LENGTH = 12;

export interface Scenario {
  readonly name: string;
  /** Why it cannot run here, if it cannot. */
  obstacle?(): string | undefined;
  /** Resolves to a line on what it did. */
  run(stage: Stage): Promise<string>;
}

export interface Plan {
  readonly seed: number;
  readonly short: boolean;
  readonly verbose: boolean;
}

/** One run of one scenario: its processes, its random choices, and the story that explains a failure. */
export class Stage {
  readonly seed: string;
  readonly random: Random;
  readonly #plan: Plan;
  readonly #actors = new Set<Actor>();
  readonly #cleanUps: (() => unknown)[] = [];
  readonly #story: string[] = [];
  readonly #start = performance.now();
  #fail: (error: Error) => void = () => {};
  #watchdog: NodeJS.Timeout | undefined;
  #isOver = false;

  constructor(name: string, plan: Plan) {
    this.seed = `${plan.seed} ${name}`;
    this.random = new Random(this.seed);
    this.#plan = plan;
  }

  get seconds(): string {
    return ((performance.now() - this.#start) / 1000).toFixed(1);
  }

  size<Size>(full: Size, short: Size): Size {
    return this.#plan.short ? short : full;
  }

  /** Says what comes next. A step that is not followed by another in time is a hang. */
  step(what: string): void {
    this.#assertRunning();
    const line = `${this.seconds.padStart(7)} s  ${what}`;
    if (this.#plan.verbose) console.log(line);
    if (this.#story.push(line) > STORY_LENGTH) this.#story.shift();
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.fail(`hung for ${HANG_MS / 1000} s at: ${what}`), HANG_MS);
  }

  readonly fail = (reason: string): void => this.#fail(new Error(reason));

  spawn(name: string, launch: Launch = {}): Actor {
    this.#assertRunning();
    const actor = new Actor(name, launch, this.fail);
    this.#actors.add(actor);
    void actor.ended.then(() => actor.output === "" && this.#actors.delete(actor));
    return actor;
  }

  async join(name: string, reach: Reach, launch?: Launch): Promise<Actor> {
    const actor = this.spawn(name, launch);
    await actor.ask("join", name, reach);
    return actor;
  }

  async until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
    this.step(`waiting until ${what}`);
    while (!(await holds())) await sleep(10).then(() => this.#assertRunning());
  }

  /** Each must have had no other warnings than these, and must end by itself once its node is closed. */
  async dismiss(actors: readonly Actor[], expected: readonly ErrorCode[] = []): Promise<void> {
    for (const actor of actors) {
      for (const [code, { count, latest }] of Object.entries((await actor.ask("status")).warnings))
        if (!expected.includes(code as ErrorCode))
          throw new Error(`${actor.name} warned ${count} times of ${code}: ${latest}`);
    }
    for (const actor of actors) {
      this.step(`closing ${actor.name}`);
      const { code, signal } = await actor.leave();
      if (code !== 0)
        throw new Error(`${actor.name} closed its node, and then ended by ${signal ?? `exit code ${code}`}`);
    }
  }

  /** These run last first, once every process has ended. */
  readonly atEnd = (cleanUp: () => unknown): void => void this.#cleanUps.unshift(cleanUp);

  async perform(scenario: Scenario): Promise<{ passed: boolean; report: string }> {
    const failure = new Promise<never>((_, reject) => {
      this.#fail = reject;
    });
    try {
      this.step("starting");
      return { passed: true, report: await Promise.race([scenario.run(this), failure]) };
    } catch (error) {
      this.#isOver = true;
      return { passed: false, report: await this.#explain(error as Error) };
    } finally {
      this.#isOver = true;
      clearTimeout(this.#watchdog);
      await Promise.all(Array.from(this.#actors, (actor) => actor.kill()));
      for (const cleanUp of this.#cleanUps) await cleanUp();
    }
  }

  #assertRunning(): void {
    if (this.#isOver) throw new Error("the scenario is over");
  }

  async #explain({ message }: Error): Promise<string> {
    const states = Array.from(this.#actors, async (actor) => {
      const doing = Array.from(actor.pending.values(), ({ what }) => `\n  doing ${what}`).join("");
      const status = actor.isAlive
        ? await Promise.race([actor.ask("status"), sleep(2000, "does not answer")])
        : "ended";
      const state = inspect(status, { depth: 4, breakLength: 160, compact: 5 }).slice(0, 1500);
      return `${actor.name}: ${state}${doing}${actor.output && `\n  printed ${actor.output}`}`;
    });
    return [message, "Last steps:", ...this.#story, "Processes:", ...(await Promise.all(states))].join("\n");
  }
}
