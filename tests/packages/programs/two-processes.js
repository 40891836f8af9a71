import { fork } from "node:child_process";
import { once } from "node:events";
import { createNode } from "@polytopic/core";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { printReading, sendReading } from "./readings.js";

const [parentDomain] = process.argv.slice(2);
const domain = parentDomain ?? `check-${process.pid}`;
const node = await createNode({ name: "either", transports: [shm({ domain })] });
if (parentDomain) await sendReading(node);
else await Promise.all([printReading(node), once(fork(process.argv[1], [domain]), "exit")]);
await node.close();
if (!parentDomain) await removeDomain(domain);
