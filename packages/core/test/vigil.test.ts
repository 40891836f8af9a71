import { Vigil } from "@polytopic/core/transport";
import { expect, onTestFinished, test, vi } from "vitest";

function vigilWithClock(spellMs = 1) {
  const clock = { now: 1000 };
  const spy = vi.spyOn(performance, "now").mockImplementation(() => clock.now);
  onTestFinished(() => spy.mockRestore());
  return { clock, vigil: new Vigil(spellMs) };
}

test("only busy traffic begins a spell, which lasts for as long as something comes within it", () => {
  const { clock, vigil } = vigilWithClock();
  const after = (ms, found) => {
    clock.now += ms;
    return vigil.shouldPoll(found, false);
  };
  expect([vigil.shouldPoll(true, false), vigil.shouldPoll(true, true)]).toEqual([false, true]);
  expect([after(0.9, false), after(0, true), after(0.9, false), after(0.2, false), after(0, true)]).toEqual([
    true,
    true,
    true,
    false,
    false,
  ]);
  expect(vigil.shouldPoll(true, true)).toBe(true);
});

test("spells that find nothing become rare", () => {
  const { clock, vigil } = vigilWithClock();
  const begun = [];
  for (let chance = 0; chance < 300; chance++) {
    if (!vigil.shouldPoll(true, true)) continue;
    begun.push(chance);
    clock.now += 2;
    expect(vigil.shouldPoll(false, false)).toBe(false);
  }
  expect(begun).toEqual([0, 2, 6, 14, 30, 62, 126, 191, 256]);
});

test.each([
  [0.2, 0.06],
  [4, 0.5],
  [100, 1],
])("after %s ms of finding something, it waits %s ms for more", (streakMs, patienceMs) => {
  const { clock, vigil } = vigilWithClock(0.06);
  vigil.shouldPoll(true, true);
  clock.now += streakMs;
  vigil.shouldPoll(true, false);
  clock.now += patienceMs - 0.01;
  expect(vigil.shouldPoll(false, false)).toBe(true);
  clock.now += 0.02;
  expect(vigil.shouldPoll(false, false)).toBe(false);
});
