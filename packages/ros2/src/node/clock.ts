import { cdr } from "@polytopic/codec-cdr";
import { type Node, PolytopicError, type Subscriber, topic, type WaitOptions } from "@polytopic/core";
import { checkOptionNames, checkWaitOptions, describe, timestampNow, Waiters } from "@polytopic/core/transport";
import type { Time } from "../generated/builtin_interfaces.js";
import { Clock } from "../generated/rosgraph_msgs.js";
import type { Parameters } from "./parameters.js";

export interface RosClock extends AsyncDisposable {
  /** Whether it follows /clock. */
  readonly simulated: boolean;
  /** In nanoseconds. Simulated time is 0 until the first message comes. */
  now(): bigint;
  /** The same for a header. */
  stamp(): Time;
  /** Resolves when this clock has gone on by so much. */
  sleep(milliseconds: number, options?: WaitOptions): Promise<void>;
  close(): Promise<void>;
}

const SECOND = 1_000_000_000n;
/** How often a sleep looks at the system's clock. */
const LOOK_MS = 5;

export function stampOf(nanoseconds: bigint): Time {
  return { sec: Number(nanoseconds / SECOND), nanosec: Number(nanoseconds % SECOND) };
}

/** The system's time, or with `simulated` that of /clock. With `parameters`, the parameter `use_sim_time` decides. */
export async function rosClock(
  node: Node,
  options: { readonly simulated?: boolean; readonly parameters?: Parameters } = {},
): Promise<RosClock> {
  checkOptionNames("rosClock", options, ["simulated", "parameters"]);
  const { parameters, simulated = false } = options;
  if (parameters && !parameters.has("use_sim_time")) parameters.declare("use_sim_time", simulated);
  const isSimulated = () => (parameters ? parameters.get("use_sim_time") === true : simulated);
  const sleepers = new Waiters<bigint, void>("clock", () => "the clock to go on");
  let latest = 0n;
  let closed = false;
  const now = () => (isSimulated() ? latest : timestampNow());
  const wake = () => {
    for (const sleeper of sleepers) if (now() >= sleeper.want) sleeper.resolve();
  };
  const onMessage = ({ value: { clock } }: { value: Clock }) => {
    latest = BigInt(clock.sec) * SECOND + BigInt(clock.nanosec);
    wake();
  };
  let following: Promise<Subscriber<Clock>> | undefined;
  const follow = () => {
    if (isSimulated())
      following ??= node.subscriber(topic("/clock", cdr(Clock), { depth: 1, reliability: "best-effort" }), {
        onMessage,
      });
    return following;
  };
  const unwatch = parameters?.onChange(follow);
  await follow();
  const close = async () => {
    closed = true;
    unwatch?.();
    sleepers.close();
    await (await following)?.close();
  };
  return {
    get simulated() {
      return isSimulated();
    },
    now,
    stamp: () => stampOf(now()),
    async sleep(milliseconds, more = {}) {
      if (typeof milliseconds !== "number" || !(milliseconds >= 0))
        throw new PolytopicError(
          "INVALID_ARGUMENT",
          `a sleep takes 0 or more milliseconds, got ${describe(milliseconds)}`,
        );
      checkWaitOptions(more, "clock");
      // Infinity has no bigint, and this is as good as for ever.
      const end = now() + BigInt(Math.round(Math.min(milliseconds, Number.MAX_SAFE_INTEGER) * 1e6));
      const timer = setInterval(() => (closed || node.closed ? sleepers.close() : wake()), LOOK_MS);
      await sleepers.add(end, more).finally(() => clearInterval(timer));
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
