// One process of a scenario. It does what it is asked, and answers each request when that is done.
import { inspect } from "node:util";
import { ROLES, type Roles } from "./index.js";

export interface Request {
  readonly id: number;
  readonly role: keyof Roles;
  readonly args: unknown[];
}

export interface Answer {
  readonly id: number;
  readonly value?: unknown;
  readonly error?: string;
}

const answer = (message: Answer) => process.send?.(message, () => {});

process.on("message", async ({ id, role, args }: Request) => {
  try {
    answer({ id, value: await Reflect.apply(ROLES[role], undefined, args) });
  } catch (error) {
    answer({ id, error: inspect(error) });
  }
});
// A closed node must let the process end by itself. Anything else ends here, so that no orphan outlives the soak.
process.on("disconnect", () => setTimeout(() => process.exit(70), 20_000).unref());
