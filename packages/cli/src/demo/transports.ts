import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import type { Transport } from "@polytopic/core";
import { removeDomain, shm } from "@polytopic/transport-shm";
import { zenoh } from "@polytopic/transport-zenoh";

/** A way for the demo's two processes to meet, at a place that no other run of it uses. */
export interface Meeting {
  readonly title: string;
  newPlace(): Promise<string>;
  monitor(place: string): Transport;
  sensors(place: string): Transport;
  cleanUp?(place: string): Promise<unknown>;
}

export type TransportName = "shm" | "zenoh";

export const MEETINGS: Readonly<Record<TransportName, Meeting>> = {
  shm: {
    title: "shared memory",
    newPlace: async () => `demo-${process.pid}`,
    monitor: (domain) => shm({ domain }),
    sensors: (domain) => shm({ domain }),
    cleanUp: removeDomain,
  },
  zenoh: {
    title: "Zenoh",
    async newPlace() {
      const probe = createServer().listen(0, "127.0.0.1");
      await once(probe, "listening");
      const { port } = probe.address() as AddressInfo;
      await once(probe.close(), "close");
      return `tcp/127.0.0.1:${port}`;
    },
    monitor: (endpoint) => zenoh({ listen: [endpoint] }),
    sensors: (endpoint) => zenoh({ connect: [endpoint] }),
  },
};
