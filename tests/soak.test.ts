// The soak is only worth running if it can fail.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { growthIn } from "../tools/dist/soak/gauges.js";
import { imbalanceOf, Ledger } from "../tools/dist/soak/ledger.js";
import { attachmentOf, sampleOf } from "../tools/dist/soak/samples.js";
import { Stage } from "../tools/dist/soak/stage.js";

function message(n, changes = {}) {
  const { data, ...rest } = sampleOf(n, 40);
  const value = { ...rest, data: Uint8Array.from(data) };
  return { value, publisher: "p", sequence: n, missed: 0, attachment: attachmentOf(n), ...changes };
}

function flipped(n) {
  const entry = message(n);
  entry.value.data[39] ^= 1;
  return entry;
}

function ledgerOf(entries, rules = { lossless: false }) {
  const ledger = new Ledger(rules);
  for (const entry of entries) ledger.enter(entry);
  return ledger;
}

describe("the ledger", () => {
  test("accepts a stream whose gaps are reported, for each publisher apart", () => {
    const { accounts } = ledgerOf([message(1), message(1, { publisher: "q" }), message(16, { missed: 14 })]);
    expect(accounts).toEqual({ p: { last: 16, received: 2, missed: 14 }, q: { last: 1, received: 1, missed: 0 } });
  });

  test.each([
    ["a flipped bit", [flipped(1)], "message is corrupt"],
    ["another message's data", [message(1, { value: { ...message(2).value, n: 1 } })], "message is corrupt"],
    ["a wrong sequence number", [message(1, { sequence: 2 })], "message is corrupt"],
    ["a lost attachment", [message(16, { missed: 15, attachment: undefined })], "attachment is corrupt"],
    ["a repeat", [message(1), message(1)], "repeated"],
    ["a swap", [message(2, { missed: 1 }), message(1)], "out of order"],
    ["a silent gap", [message(1), message(3)], "missing, and not reported"],
    ["a silent gap at the start", [message(2)], "missing, and not reported"],
    ["an invented gap", [message(1), message(2, { missed: 1 })], "more messages are reported lost"],
  ])("refuses %s", (_, entries, reason) => {
    expect(() => ledgerOf(entries)).toThrow(reason);
  });

  test("refuses even a reported gap on a lossless topic, but not a late start", () => {
    const rules = { lossless: true, joinsLate: true };
    expect(ledgerOf([message(7), message(8)], rules).accounts.p.received).toBe(2);
    expect(() => ledgerOf([message(7), message(9, { missed: 1 })], rules)).toThrow("lossless topic lost");
  });

  test("balances only when received and reported lost equal sent", () => {
    const { accounts } = ledgerOf([message(1), message(3, { missed: 1 })]);
    const verdict = (drops, sent, lossless = false) => imbalanceOf({ accounts, drops }, sent, { lossless });
    expect([verdict(1, 3), verdict(2, 4)]).toEqual([undefined, undefined]);
    expect(verdict(1, 4)).toMatch("2 received and 1 reported lost, of 4 sent");
    expect(verdict(2, 3)).toMatch("do not balance");
    expect(verdict(0, 2)).toMatch("more than stats.drops");
    expect(verdict(1, 3, true)).toMatch("lossless");
  });
});

test("steady growth is a leak, and warm-up or a passing peak is not", () => {
  const growth = (...series) =>
    growthIn(
      series.map((descriptors) => ({ descriptors })),
      () => 0,
    );
  expect(growth(1, 2, 3, 4, 5, 6)).toEqual(["descriptors grew by 2, over 0: 1 2 3 4 5 6"]);
  expect([growth(1, 5, 9, 9, 9, 9), growth(9, 9, 9, 30, 9, 30)]).toEqual([[], []]);
});

describe("a scenario fails, and says where, when a process", () => {
  async function reportOf(act) {
    const stage = new Stage("test", { seed: 1, short: true, verbose: false });
    const run = async () => {
      const actor = await stage.join("probe", {});
      stage.step("the telling step");
      await act(actor, stage);
    };
    const { passed, report } = await stage.perform({ name: "test", run });
    expect([passed, report]).toEqual([false, expect.stringContaining("the telling step")]);
    return report;
  }
  const forever = () => new Promise(() => {});

  test("crashes", async () => {
    expect(await reportOf(({ pid }) => process.kill(pid, "SIGKILL") && forever())).toMatch("probe ended by SIGKILL");
  });

  test("loses messages that it must not", async () => {
    const report = await reportOf(async (actor) => {
      await actor.ask("subscribe", { name: "a", depth: 1 }, { lossless: true, delayMs: 50 });
      await actor.ask("advertise", { name: "a" }, 1);
      await actor.ask("send", "a", { count: 10, sizes: [1] }).then(forever);
    });
    expect(report).toMatch(/probe reported a fault.*topic a: a lossless topic lost messages/s);
  });

  test("has had a warning that was not expected", async () => {
    const report = await reportOf(async (actor, stage) => {
      await actor.ask("subscribe", { name: "a", overflow: "wait" }, { lossless: true });
      await actor.ask("advertise", { name: "a" }, 1);
      await stage.until("it has warned", async () => "DELIVERY_WEAKENED" in (await actor.ask("status")).warnings);
      await stage.dismiss([actor]);
    });
    expect(report).toMatch("probe warned 1 times of DELIVERY_WEAKENED");
  });
});

test("a scenario that cannot run is skipped, or fails where all must run, and an unknown one is refused", () => {
  const main = fileURLToPath(new URL("../tools/dist/soak/main.js", import.meta.url));
  // With no PATH there is no unshare.
  const soak = (name, env = {}) => {
    const options = { env: { PATH: "/nowhere", ...env }, encoding: "utf8" } as const;
    const { status, stdout } = spawnSync(process.execPath, [main, "--only", name], options);
    return [status, stdout.trim().split("\n").at(-1)];
  };
  expect(soak("cut-link")).toEqual([0, "0 passed, 0 failed, 2 skipped"]);
  expect(soak("cut-link", { POLYTOPIC_NO_SKIPS: "1" })).toEqual([1, "0 passed, 2 failed, 0 skipped"]);
  expect(soak("nonsense")).toEqual([2, ""]);
});
