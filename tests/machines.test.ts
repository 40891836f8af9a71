// Network namespaces stand for machines. Nothing in them can reach the real network.
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { CLEAN_EXIT, spawnActor } from "./support/spawn.js";

const ip = (command) => execFileSync("ip", command.split(" "), { encoding: "utf8" });
const canIsolate = spawnSync("unshare", ["--net", "ip", "link"]).status === 0;
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

function machine() {
  const name = `polytopic-${randomBytes(4).toString("hex")}`;
  ip(`netns add ${name}`);
  onTestFinished(() => void ip(`netns delete ${name}`));
  ip(`-n ${name} link set lo up`);
  return {
    name,
    ip: (command) => ip(`-n ${name} ${command}`),
    run: (actor, options) => spawnActor(actor, options, ["ip", "netns", "exec", name]),
    sockets: () =>
      ip(`netns exec ${name} ss -Hlntu`)
        .trim()
        .split("\n")
        .filter(Boolean)
        .map((line) => line.split(/\s+/)[4]),
  };
}

function twoMachines() {
  const machines = [machine(), machine()];
  machines[0].ip(`link add wire type veth peer name wire netns ${machines[1].name}`);
  for (const [index, one] of machines.entries()) {
    for (const command of [
      `address add 192.0.2.${index + 1}/24 dev wire`,
      "link set wire up",
      "route add 224.0.0.0/4 dev wire",
    ])
      one.ip(command);
  }
  return machines;
}

describe.skipIf(!canIsolate)("in network namespaces (needs root)", () => {
  const network = {};

  test("with no options, processes find each other on loopback alone, and go on when the first ones exit", async () => {
    const [host, other] = twoMachines();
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
    const [one, other] = twoMachines();
    const subscriber = one.run("subscribe", { network: { scouting: true }, count: 50 });
    await subscriber.next();
    other.run("publish", { network: { scouting: true }, count: 50 });
    expect((await subscriber.next()).received).toEqual(upTo(50));
  });

  test.each(["drop-oldest", "wait"])(
    "a link that is cut and healed raises events and costs only what is counted, with %s",
    async (overflow) => {
      const [one, other] = twoMachines();
      const [endpoints, config] = [["tcp/192.0.2.1:7447"], { transport: { link: { tx: { lease: 1500 } } } }];
      one.run("publish", {
        network: { listen: endpoints, config },
        topicOptions: { overflow },
        count: 1e6,
        everyMs: 2,
      });
      const subscriber = other.run("endure", {
        network: { connect: endpoints, config, connectTimeoutMs: 20_000 },
        topicOptions: { overflow },
      });
      expect([await subscriber.next(), await subscriber.next()]).toEqual(["connected", "receiving"]);
      one.ip("link set wire down");
      expect(await subscriber.next()).toBe("disconnected");
      // Until the publisher has noticed too, a lossless one would just be waiting.
      await expect.poll(() => ip(`netns exec ${one.name} ss -Htn state established`), { timeout: 30_000 }).toBe("");
      one.ip("link set wire up");
      expect(await subscriber.next()).toBe("connected");
      const { sent, stats } = await subscriber.next();
      expect([stats.messages + stats.drops, stats.drops > 0]).toEqual([sent, true]);
    },
  );
});
