import { existsSync } from "node:fs";
import type { MessageSchema, SchemaSet } from "@polytopic/core";
import { note } from "../terminal/output.js";
import { allStandardMessages, standardMessages } from "./standard.js";

/** The types that are known without asking anybody: the user's files, an installed ROS, and the standard ones. */
export class TypeLibrary {
  readonly #sets: readonly SchemaSet[];

  private constructor(sets: readonly SchemaSet[]) {
    this.#sets = sets;
  }

  static async load(paths: readonly string[] = []): Promise<TypeLibrary> {
    const sets: SchemaSet[] = [];
    const load = async (from: readonly string[]) =>
      sets.push(await (await import("../schema/sources.js")).loadAnyKind(from));
    if (paths.length > 0) await load(paths);
    // Nobody asked for it, and the command may well do without.
    else if (existsSync("schemas"))
      await load(["schemas"]).catch(() =>
        note('the folder "schemas" is passed over; "polytopic schema check" says why'),
      );
    if (process.env.AMENT_PREFIX_PATH)
      sets.push(await (await import("@polytopic/schema")).loadSchemas([], { allowEmpty: true }));
    return new TypeLibrary(sets);
  }

  /** Every definition of a message, the user's own first. ROS's `pkg/Name` stands for `pkg/msg/Name`. */
  async messages(name: string): Promise<MessageSchema[]> {
    const spellings = [
      name,
      ...["msg", "srv", "action"].map((kind) => name.replace(/^(\w+)\/(\w+)$/, `$1/${kind}/$2`)),
    ];
    const standard = await standardMessages(name.split("/")[0] as string);
    return [
      ...this.#sets.flatMap((set) => (set.has(name) ? [set.get(name) as MessageSchema] : [])),
      ...standard.filter((type) => spellings.includes(type.name)),
    ];
  }

  /** For suggestions. */
  async names(): Promise<string[]> {
    const standard = await allStandardMessages();
    return [...this.#sets.flatMap((set) => set.names), ...standard.map(({ name }) => name)];
  }
}

export function isRosHash(hash: string | undefined): hash is string {
  return /^RIHS01_[0-9a-f]{64}$/.test(hash ?? "");
}

/** `undefined` for a type that ROS could not have. */
export async function rosHashOf(
  schema: Parameters<typeof import("@polytopic/ros2").typeHash>[0],
): Promise<string | undefined> {
  const { typeHash } = await import("@polytopic/ros2");
  try {
    return typeHash(schema);
  } catch {
    return undefined;
  }
}
