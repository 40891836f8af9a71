import { describe, expect, onTestFinished, test } from "vitest";
import { canIsolate, twoMachines } from "../tools/src/soak/machines.js";
import { CLEAN_EXIT, spawnActor } from "./support/spawn.js";

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

const machines = () =>
  twoMachines(onTestFinished).map(({ wrapper, sockets }) => ({
    run: (actor, options) => spawnActor(actor, options, wrapper),
    sockets: () => sockets("-ltu"),
  }));

describe.skipIf(!canIsolate())("in network namespaces (needs root)", () => {
  const network = {};

  test("with no options, processes find each other on loopback alone, and go on when the first ones exit", async () => {
    const [host, other] = machines();
    const founders = [];
    // More than there are well-known ports, so that the last ones depend on gossip.
    for (const _ of upTo(8)) {
      founders.push(host.run("subscribe", { network, topic: "idle" }));
      await founders.at(-1).next();
    }
    const subscriber = host.run("subscribe", { network, count: 9 });
    const outsider = other.run("subscribe", { network, count: 1 });
    await Promise.all([subscriber.next(), outsider.next()]);
    expect(host.sockets().filter((address) => !address.startsWith("127.0.0.1:") || address.endsWith(":7447"))).toEqual(
      [],
    );
    expect(host.sockets()).toHaveLength(9);
    expect(await host.run("publish", { network, count: 3 }).exited).toEqual(CLEAN_EXIT);
    await founders.shift().kill();
    expect(await host.run("publish", { network, count: 3 }).exited).toEqual(CLEAN_EXIT);
    await Promise.all(founders.map((founder) => founder.kill()));
    expect(await host.run("publish", { network, count: 3 }).exited).toEqual(CLEAN_EXIT);
    expect((await subscriber.next()).received).toEqual([1, 2, 3, 1, 2, 3, 1, 2, 3]);
    expect((await outsider.kill()).signal).toBe("SIGKILL");
  });

  test("scouting finds a peer on another machine", async () => {
    const [one, other] = machines();
    const subscriber = one.run("subscribe", { network: { scouting: true }, count: 50 });
    await subscriber.next();
    other.run("publish", { network: { scouting: true }, count: 50 });
    expect((await subscriber.next()).received).toEqual(upTo(50));
  });
});
