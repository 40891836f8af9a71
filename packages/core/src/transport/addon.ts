import { messageOf, PolytopicError } from "../errors.js";

/** What is needed of Node's `process`. */
export interface AddonHost {
  readonly platform: string;
  readonly arch: string;
  readonly report?: { getReport(): object };
}

export interface AddonRequest {
  /** The transport's package. A prebuilt addon is in `<packageName>-<platform>`, as napi-rs names it. */
  readonly packageName: string;
  /** One built from source is `<binaryName>.<os>-<cpu>.node` at the root of the transport's package. */
  readonly binaryName: string;
  /** These three are for messages: "the <title> addon…; install Rust and <howToBuild>, or <alternative>". */
  readonly title: string;
  readonly howToBuild: string;
  readonly alternative: string;
}

type Require = (id: string) => unknown;

function usesMusl({ platform, report }: AddonHost): boolean {
  if (platform !== "linux" || !report) return false;
  // A report otherwise looks up the host name of every open socket.
  const excluded = Reflect.get(report, "excludeNetwork");
  Object.assign(report, { excludeNetwork: true });
  const { header } = report.getReport() as { header: { glibcVersionRuntime?: string } };
  Object.assign(report, { excludeNetwork: excluded });
  return header.glibcVersionRuntime === undefined;
}

function platformOf({ platform, arch }: AddonHost, libc: "gnu" | "musl"): string {
  return platform === "linux" ? `${platform}-${arch}-${libc}` : `${platform}-${arch}`;
}

/** Only a packed package lists them, so `undefined` means a clone or an install from git. */
function prebuiltPlatforms(require: Require, packageName: string): string[] | undefined {
  try {
    const { optionalDependencies } = require("./package.json") as { optionalDependencies?: object };
    return (
      optionalDependencies &&
      Object.keys(optionalDependencies)
        .filter((name) => name.startsWith(`${packageName}-`))
        .map((name) => name.slice(packageName.length + 1))
    );
  } catch {
    // A bundler may have left the manifest behind.
    return undefined;
  }
}

function isMissing(error: unknown): boolean {
  return (error as { code?: string }).code === "MODULE_NOT_FOUND";
}

function explain(host: AddonHost, require: Require, request: AddonRequest, cause: unknown): string {
  const platform = platformOf(host, usesMusl(host) ? "musl" : "gnu");
  const addon = `the ${request.title} addon for ${platform}`;
  const build = `install Rust 1.89 or later and ${request.howToBuild}`;
  if (host.platform === "win32") return `${addon} does not exist, as Windows is not supported; run under WSL 2`;

  const prebuilt = prebuiltPlatforms(require, request.packageName);
  const remedy = prebuilt ? `install Polytopic from git, which builds it with Rust 1.89 or later` : build;
  if (prebuilt && !prebuilt.includes(platform))
    return `${addon} is not among the prebuilt ones (${prebuilt.join(", ") || "none"}); ${remedy}`;
  if (!isMissing(cause)) return `${addon} does not load (${messageOf(cause)}); ${remedy}`;
  if (!prebuilt) return `${addon} is not built; ${remedy}`;
  const missing = `is not installed, as the optional dependency ${request.packageName}-${platform} is missing`;
  return `${addon} ${missing}; run "npm install --include=optional" on this machine`;
}

/**
 * Loads a transport's Rust addon: the one built in its package, or else the prebuilt one for this platform. If neither
 * loads, it throws `UNAVAILABLE` with the remedy. `require` must resolve from the root of the transport's package.
 */
export function loadAddon<Addon>(host: AddonHost, require: Require, request: AddonRequest): Addon {
  const built = `./${request.binaryName}.${host.platform}-${host.arch}.node`;
  // Finding out the C library takes milliseconds, so that waits until something has failed.
  const prebuilt = `${request.packageName}-${platformOf(host, "gnu")}`;
  let cause: unknown;
  for (const id of [built, prebuilt]) {
    try {
      return require(id) as Addon;
    } catch (error) {
      cause = error;
      if (!isMissing(error)) break;
    }
  }
  const reason = `${explain(host, require, request, cause)}, or ${request.alternative}`;
  throw new PolytopicError("UNAVAILABLE", reason, { cause });
}
