import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Package } from "../workspace/packages.js";

export interface Platform {
  /** Rust's name for it. */
  readonly target: string;
  /** napi-rs's name for it, with which its packages' names end. */
  readonly name: string;
  readonly os: string;
  readonly cpu: string;
  readonly libc?: string;
}

export interface Addon {
  readonly owner: Package;
  readonly platform: Platform;
  /** Where tools/bootstrap.mjs puts it on that platform. */
  readonly file: string;
}

const CPUS: Readonly<Record<string, string>> = { x86_64: "x64", aarch64: "arm64" };

function platformOf(target: string): Platform {
  const cpu = CPUS[target.split("-")[0] ?? ""];
  if (cpu && target.endsWith("-linux-gnu"))
    return { target, name: `linux-${cpu}-gnu`, os: "linux", cpu, libc: "glibc" };
  if (cpu && target.endsWith("-darwin")) return { target, name: `darwin-${cpu}`, os: "darwin", cpu };
  throw new Error(
    `the target ${target} is unknown; add it here and to core's loadAddon, or remove it from napi.targets`,
  );
}

/** One for each of the `napi.targets` in the package's manifest, whether or not it has been built. */
export function addonsOf(owner: Package): Addon[] {
  const { binaryName, targets = [] } = owner.manifest.napi ?? {};
  return targets.map(platformOf).map((platform) => ({
    owner,
    platform,
    file: join(owner.folder, `${binaryName}.${platform.os}-${platform.cpu}.node`),
  }));
}

/** A build on Alpine has the same file name as one for glibc, and does not count. */
export function isBuilt({ file, platform }: Addon): boolean {
  return existsSync(file) && (platform.libc !== "glibc" || readFileSync(file).includes("GLIBC_"));
}
