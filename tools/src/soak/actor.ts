import { type ChildProcess, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import type { Roles } from "./roles/index.js";
import type { Answer } from "./roles/process.js";

const PROCESS = fileURLToPath(new URL("./roles/process.js", import.meta.url));
const MAX_OUTPUT = 4000;

export interface Launch {
  /** A command to run it under, which must replace itself with it. */
  readonly wrapper?: readonly string[];
  readonly nodeFlags?: readonly string[];
}

export interface Ending {
  readonly code: number | null;
  readonly signal: string | null;
}

/** A process of the soak, as its scenario sees it. Output, an error or an end that was not asked for is a fault. */
export class Actor {
  readonly name: string;
  readonly pid: number;
  readonly ended: Promise<Ending>;
  /** The requests that it has yet to answer. */
  readonly pending = new Map<number, { readonly what: string; resolve(value: unknown): void }>();
  output = "";
  isAlive = true;
  readonly #child: ChildProcess;
  #expects: "life" | "end" | "noisy end" = "life";
  #lastId = 0;

  constructor(name: string, { wrapper = [], nodeFlags = [] }: Launch, fail: (reason: string) => void) {
    const [command, ...args] = [...wrapper, process.execPath, "--expose-gc", ...nodeFlags, PROCESS];
    // The override could point Zenoh beyond this machine.
    const env = { ...process.env, ZENOH_CONFIG_OVERRIDE: undefined };
    const child = spawn(command as string, args, { stdio: ["ignore", "pipe", "pipe", "ipc"], env });
    this.name = name;
    this.pid = child.pid as number;
    this.#child = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on("data", (chunk) => {
        this.output = (this.output + chunk).slice(0, MAX_OUTPUT);
        if (this.#expects !== "noisy end") fail(`${name} reported a fault`);
      });
    }
    child.on("error", (error) => fail(`${name} could not be run: ${error.message}`));
    child.on("message", ({ id, value, error }: Answer) => {
      const request = this.pending.get(id);
      this.pending.delete(id);
      if (error === undefined) request?.resolve(value);
      else fail(`${name} failed in ${request?.what}: ${error}`);
    });
    this.ended = new Promise((resolve) => {
      child.on("exit", (code, signal) => {
        this.isAlive = false;
        const during = Array.from(this.pending.values(), ({ what }) => what).join(", ") || "nothing";
        if (this.#expects === "life") fail(`${name} ended by ${signal ?? `exit code ${code}`}, while doing ${during}`);
        resolve({ code, signal });
      });
    });
  }

  /** A failure goes to the scenario as a whole, and leaves this unsettled. So it need not be awaited. */
  ask<Role extends keyof Roles>(
    role: Role,
    ...args: Parameters<Roles[Role]>
  ): Promise<Awaited<ReturnType<Roles[Role]>>> {
    const id = ++this.#lastId;
    return new Promise((resolve) => {
      this.pending.set(id, { what: `${role}(${JSON.stringify(args).slice(1, -1)})`, resolve: resolve as () => void });
      this.#child.send({ id, role, args }, () => {});
    });
  }

  signal(signal: "SIGSTOP" | "SIGCONT"): void {
    this.#child.kill(signal);
  }

  /** For one that is about to end by itself, and may print as it does. */
  expectEnd(): Promise<Ending> {
    this.#expects = "noisy end";
    return this.ended;
  }

  kill(): Promise<Ending> {
    if (this.#expects === "life") this.#expects = "end";
    this.#child.kill("SIGKILL");
    return this.ended;
  }

  /** Closes its node, after which nothing may keep it alive. */
  async leave(): Promise<Ending> {
    await this.ask("close");
    this.#expects = "end";
    this.#child.disconnect();
    return this.ended;
  }
}
