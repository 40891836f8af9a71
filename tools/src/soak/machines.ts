// Network namespaces stand for machines. Nothing in them can reach the real network.
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";

export interface Machine {
  readonly name: string;
  /** Goes before a command that is to run there. */
  readonly wrapper: readonly string[];
  ip(command: string): string;
  /** Runs `ss` there, and gives the local address of each socket. */
  sockets(flags: string): string[];
}

function ip(command: string): string {
  return execFileSync("ip", command.split(" "), { encoding: "utf8" });
}

export function canIsolate(): boolean {
  return spawnSync("unshare", ["--net", "ip", "link"]).status === 0;
}

/** 192.0.2.1 and 192.0.2.2, joined by a link named `wire`. `atEnd` is given what removes them. */
export function twoMachines(atEnd: (remove: () => void) => void): [Machine, Machine] {
  const machines = [1, 2].map((): Machine => {
    const name = `polytopic-${randomBytes(4).toString("hex")}`;
    ip(`netns add ${name}`);
    atEnd(() => void ip(`netns delete ${name}`));
    return {
      name,
      wrapper: ["ip", "netns", "exec", name],
      ip: (command) => ip(`-n ${name} ${command}`),
      sockets: (flags) => ip(`netns exec ${name} ss -Hn ${flags}`).match(/\S+:\d+(?= +\S+:\S+)/g) ?? [],
    };
  }) as [Machine, Machine];
  machines[0].ip(`link add wire type veth peer name wire netns ${machines[1].name}`);
  for (const [index, machine] of machines.entries()) {
    for (const command of [
      "link set lo up",
      `address add 192.0.2.${index + 1}/24 dev wire`,
      "link set wire up",
      "route add 224.0.0.0/4 dev wire",
    ])
      machine.ip(command);
  }
  return machines;
}
