import { PolytopicError } from "@polytopic/core";
import { checkChoice, checkInteger, checkOptionNames, describe } from "@polytopic/core/transport";
import type { ZenohOptions } from "@polytopic/transport-zenoh";
import { checkNamespace } from "../wire/names.js";

const DISTROS = ["humble", "jazzy", "kilted", "lyrical", "rolling"] as const;
export type Distro = (typeof DISTROS)[number];

/** With none of Zenoh's options, it joins the router of `rmw_zenohd` on this machine. */
export interface Ros2Options extends ZenohOptions {
  /** Default: `ROS_DOMAIN_ID`, or else 0. */
  readonly domainId?: number;
  /** Default: `ROS_DISTRO`, or else `"jazzy"`. */
  readonly distro?: Distro;
  /** Default: `"/"`. */
  readonly namespace?: string;
  /** From the names that the program uses to those that it is to use. Both sides are expanded as any name is. */
  readonly remap?: Readonly<Record<string, string>>;
}

export interface Settings extends Required<Pick<Ros2Options, "domainId" | "distro" | "namespace" | "remap">> {
  readonly zenoh: ZenohOptions;
}

function environment(name: string): string | undefined {
  return (
    (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env?.[name]?.trim() || undefined
  );
}

export function settingsOf(options: Ros2Options): Settings {
  const zenohNames = ["listen", "connect", "scouting", "mode", "config", "connectTimeoutMs", "onUnreachable"];
  checkOptionNames("ros2", options, ["domainId", "distro", "namespace", "remap", ...zenohNames]);
  const { domainId, distro, namespace = "/", remap = {}, ...given } = options;
  const domain = environment("ROS_DOMAIN_ID") ?? "0";
  if (typeof remap !== "object" || remap === null)
    throw new PolytopicError("INVALID_ARGUMENT", `remap must be an object of names, got ${describe(remap)}`);
  const saysWhere = given.listen ?? given.connect ?? given.scouting ?? given.config;
  const config = environment("ZENOH_SESSION_CONFIG_URI");
  return {
    domainId: checkInteger(
      domainId === undefined ? "ROS_DOMAIN_ID" : "domainId",
      domainId ?? (/^\d+$/.test(domain) ? Number(domain) : domain),
      0,
      2 ** 32 - 1,
    ),
    distro: checkChoice(
      distro === undefined ? "ROS_DISTRO" : "distro",
      distro ?? ((environment("ROS_DISTRO") ?? "jazzy") as Distro),
      DISTROS,
    ),
    namespace: checkNamespace(namespace),
    remap,
    zenoh:
      saysWhere !== undefined ? given : { ...given, ...(config ? { config } : { connect: ["tcp/127.0.0.1:7447"] }) },
  };
}
