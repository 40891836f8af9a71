import type { Graph } from "../file/model.js";
import type { LinkOptions } from "../toolkit.js";

export interface Network {
  /** For the supervisor's own router, if this host has an address. */
  readonly router: LinkOptions | undefined;
  /** For the processes. */
  readonly client: LinkOptions;
}

/**
 * A host with an address runs a router there, which links to the other such hosts, and its processes are that router's
 * clients. The processes of a host with none are clients of any of those. Hosts may start in any order.
 */
export function networkOf({ hosts }: Graph, host: string | undefined, givenRouter: string | undefined): Network {
  const own = host === undefined ? undefined : hosts.get(host);
  const common = { onUnreachable: "retry", ...(own?.config && { config: own.config }) } as const;
  const clientOf = (connect: readonly string[]): LinkOptions =>
    connect.length > 0 ? { ...common, mode: "client", connect } : common;
  if (givenRouter !== undefined) return { router: undefined, client: clientOf([givenRouter]) };
  const others = own ? [...hosts.values()].flatMap((other) => (other === own ? [] : (other.address ?? []))) : [];
  if (!own?.address) return { router: undefined, client: clientOf(others) };
  return {
    router: { ...common, mode: "router", listen: [own.listen ?? own.address], connect: others },
    client: clientOf([own.address]),
  };
}
