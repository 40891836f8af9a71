import { type Command, InvalidArgumentError, Option } from "commander";

/** Exit codes: it failed, it was asked wrongly, nobody answered, it finished but lost data, it was cut short. */
export const [FAILURE, USAGE, NO_ANSWER, INCOMPLETE, INTERRUPTED] = [1, 2, 3, 4, 130];

export const CODEC_NAMES = ["cdr", "protobuf", "flatbuffers", "json", "zenoh"] as const;

/** The longest that a timer can be set for. */
const MAX_SECONDS = 2_147_483;

/** For a flag that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Expected a whole number ${range}.`);
  };
}

function decimal(text: string): number {
  return /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
}

export function seconds(text: string): number {
  if (decimal(text) <= MAX_SECONDS) return decimal(text);
  throw new InvalidArgumentError(`Expected seconds from 0 to ${MAX_SECONDS}, such as 0.5.`);
}

/** `max` is as fast as it will go. */
export function rate(text: string): number {
  if (text === "max") return Number.POSITIVE_INFINITY;
  if (decimal(text) > 0) return decimal(text);
  throw new InvalidArgumentError('Expected a number above 0, or "max".');
}

export function millisecondsOf(given: number | undefined): number | undefined {
  return given === undefined ? undefined : Math.round(given * 1000);
}

export function codecOption(description: string, ...more: string[]): Option {
  return new Option("--codec <format>", description).choices([...CODEC_NAMES, ...more]);
}

export function schemasOption(): Option {
  return new Option("--schemas <path>", "definitions for types that nobody announces; may be repeated").argParser(
    collect,
  );
}

export interface PlaceFlags {
  readonly shm?: boolean;
  readonly zenoh?: boolean;
  readonly ros?: boolean;
  readonly router?: string;
  readonly domain?: string;
  readonly zenohConfig?: string;
  readonly schemas?: readonly string[];
  readonly json?: boolean;
}

export function withExamples(command: Command, examples: readonly string[]): Command {
  const lines = examples.map((example) => `\n  ${example.includes("polytopic ") ? "" : "polytopic "}${example}`);
  return command.addHelpText("after", `\nExample:${lines.join("")}`);
}

/** Adds a command that joins other programs, with the flags that say where they are. */
export function joiningCommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const command = withExamples(parent.command(usage).description(description), examples);
  return command
    .optionsGroup("Where (default: shared memory, and Zenoh on this machine):")
    .option("--shm", "shared memory")
    .option("--zenoh", "Zenoh on this machine, with no router")
    .option("--router <host:port>", "Zenoh through this router; also takes tls/…, ws://… and the like")
    .option("--ros", "ROS 2, through the router at 127.0.0.1:7447 or --router")
    .option("--domain <name>", "shared memory in this domain; with --ros, the ROS domain id")
    .option("--zenoh-config <file>", "a Zenoh configuration, in JSON5 or YAML")
    .optionsGroup("Options:");
}

/** Adds `list`, with the flags that all listings have. */
export function listCommand(parent: Command, things: string, example: string): Command {
  return joiningCommand(parent, "list", `list the ${things} in reach`, example)
    .option("-a, --all", "include hidden ones, whose name has a part that starts with _")
    .option("--json", "print them as JSON");
}
