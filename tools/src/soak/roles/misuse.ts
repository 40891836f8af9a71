import { deepStrictEqual, ok, strictEqual } from "node:assert";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { createNode, type Node, raw, type SubscriberOptions, topic } from "@polytopic/core";
import { cast, codeOf, PATIENCE, transportsFor } from "./cast.js";

/** Large enough to be lent in place rather than pooled. */
const SIZE = 100_000;
const sevens = () => new Uint8Array(SIZE).fill(7);
const isWhole = (bytes: Uint8Array) => Buffer.compare(bytes, sevens()) === 0;
let topics = 0;

async function openPair(node: Node, options: SubscriberOptions<Uint8Array> = {}) {
  const subject = topic(`misuse/${process.pid}/${topics++}`, raw());
  const [subscriber, publisher] = [await node.subscriber(subject, options), await node.publisher(subject)];
  await publisher.waitForSubscribers(1, PATIENCE);
  const borrowOne = () => publisher.send(sevens()).then(() => subscriber.borrow(PATIENCE));
  return { subscriber, publisher, borrowOne };
}

/** Reads and writes all of a view that must have been emptied. */
function touch(view: Uint8Array): void {
  for (let index = 0; index < SIZE; index++) view[index] = (view[index] ?? 0) + 1;
  deepStrictEqual([view.length, view[0]], [0, undefined]);
}

function closingInCallback(what: "subscriber" | "publisher" | "node", borrow: boolean) {
  return async (node: Node): Promise<void> => {
    const closed = new EventTarget();
    const onMessage = async ({ value }: { value: Uint8Array }) => {
      const closing = { ...pair, node }[what].close({ timeoutMs: 100 });
      const isIntact = isWhole(value) || (borrow && value.length === 0);
      await closing;
      closed.dispatchEvent(new CustomEvent("closed", { detail: isIntact }));
    };
    const pair = await openPair(node, { borrow, onMessage });
    for (let count = 0; count < 3; count++) pair.publisher.publish(sevens());
    const [event] = await once(closed, "closed");
    deepStrictEqual([event.detail, { ...pair, node }[what].closed], [true, true]);
  };
}

/** Each has a node of its own, and throws if the library lets it do harm. */
const MISUSES: Readonly<Record<string, (node: Node) => Promise<void>>> = {
  async "touching a loan after sending it"(node) {
    const { subscriber, publisher } = await openPair(node);
    const loan = publisher.loan(SIZE);
    const view = loan.bytes.fill(7).subarray(0);
    loan.publish();
    touch(view);
    deepStrictEqual([await codeOf(() => loan.publish()), await codeOf(() => loan.send())], ["RELEASED", "RELEASED"]);
    loan.discard();
    ok(isWhole((await subscriber.receive(PATIENCE)).value));
  },
  async "touching a loan after discarding it, or after its publisher has closed"(node) {
    const { publisher } = await openPair(node);
    const [discarded, orphan] = [publisher.loan(SIZE), publisher.loan(SIZE)];
    discarded.discard();
    discarded.discard();
    await publisher.close();
    for (const loan of [discarded, orphan]) {
      touch(loan.bytes);
      strictEqual(await codeOf(() => loan.publish()), "RELEASED");
    }
  },
  async "touching a borrow after releasing it"(node) {
    const { publisher, borrowOne } = await openPair(node);
    const message = await borrowOne();
    const view = message.value.subarray(0);
    message.release();
    touch(view);
    strictEqual(await codeOf(() => publisher.publish(view)), "INVALID_VALUE");
  },
  async "releasing twice, while the next borrow has the same memory"(node) {
    const { borrowOne } = await openPair(node);
    const first = await borrowOne();
    first.release();
    const second = await borrowOne();
    first.release();
    ok(isWhole(second.value));
  },
  async "reading and releasing a borrow after its node has closed"(node) {
    const message = await (await openPair(node)).borrowOne();
    await node.close();
    ok(message.value.length === 0 || isWhole(message.value));
    message.release();
    touch(message.value);
  },
  async "dropping borrows unreleased"(node) {
    const { borrowOne } = await openPair(node);
    for (let count = 0; count < 20; count++) {
      ok(isWhole((await borrowOne()).value));
      if (count % 10 === 9) globalThis.gc?.();
    }
  },
  async "transferring a loan and a borrow"(node) {
    const { publisher, borrowOne } = await openPair(node);
    const [message, loan] = [await borrowOne(), publisher.loan(SIZE)];
    const [read, written] = [message.value, loan.bytes].map((view) =>
      structuredClone(view, { transfer: [view.buffer] }),
    );
    message.release();
    // Node copies memory that it cannot transfer, and the loan is then still good.
    const expected = loan.bytes.length === 0 ? "RELEASED" : "none";
    strictEqual(await codeOf(() => loan.publish()), expected);
    await node.close();
    globalThis.gc?.();
    ok(isWhole(read as Uint8Array) && isWhole((written as Uint8Array).fill(7)));
  },
  async "using everything after closing it twice"(node) {
    const { subscriber, publisher } = await openPair(node);
    const waiting = codeOf(() => subscriber.borrow());
    await Promise.all([node.close(), node.close(), subscriber.close(), publisher.close()]);
    const uses = [
      () => publisher.publish(sevens()),
      () => publisher.loan(SIZE),
      () => subscriber.tryBorrow(),
      () => node.publisher(publisher.topic),
    ];
    deepStrictEqual(new Set([await waiting, ...(await Promise.all(uses.map(codeOf)))]), new Set(["CLOSED"]));
  },
  ...Object.fromEntries(
    (["subscriber", "publisher", "node"] as const).flatMap((what) => [
      [`closing the ${what} inside a callback`, closingInCallback(what, false)],
      [`closing the ${what} inside a callback that borrows`, closingInCallback(what, true)],
    ]),
  ),
};

export const MISUSE_NAMES = Object.keys(MISUSES);
export const ENDINGS = ["exit", "exit inside a callback", "uncaught error"] as const;
/** No failure of Node's own gives this one. */
export const ENDING_CODE = 42;

/** Resolves to what it holds: a borrow, a loan and a waiting call. */
export async function openEverything(node: Node): Promise<unknown> {
  const { subscriber, publisher, borrowOne } = await openPair(node);
  return [await borrowOne(), publisher.loan(SIZE), codeOf(() => subscriber.receive())];
}

export const misuseRoles = {
  async misuse(name: string): Promise<void> {
    const node = await createNode({ name: "misuser", transports: transportsFor(cast.reach) });
    node.on("warning", () => {});
    await MISUSES[name]?.(node);
    await node.close();
  },

  /** Terminates a busy worker that long after it has begun to start, or to work. */
  async terminateWorker(after: "starting" | "working", delayMs: number): Promise<void> {
    const worker = new Worker(new URL("./worker.js", import.meta.url), { workerData: cast.reach });
    await new Promise((resolve, reject) =>
      worker.on("error", reject).on("message", (is) => is === after && resolve(is)),
    );
    await sleep(delayMs);
    await worker.terminate();
  },

  async end(ending: (typeof ENDINGS)[number]): Promise<void> {
    const held = await openEverything(cast.node);
    const exit = () => held && process.exit(ENDING_CODE);
    if (ending === "exit") exit();
    if (ending === "exit inside a callback")
      (await openPair(cast.node, { borrow: true, onMessage: exit })).publisher.publish(sevens());
    if (ending === "uncaught error") {
      process.on("exit", () => {
        process.exitCode = ENDING_CODE;
      });
      setImmediate(() => {
        throw new Error("uncaught on purpose");
      });
    }
  },
};
