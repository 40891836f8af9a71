import { PolytopicError } from "../errors.js";
import type { MessageSchema } from "../schema/model.js";

type Factory = (runtime: never) => unknown;

const precompiled = new WeakMap<MessageSchema, Readonly<Record<string, Factory>>>();

/** Tells one codec's source from another's. It guards against stale files, not against attackers. */
export function fingerprint(source: string): string {
  let [low, high] = [0x811c_9dc5, source.length];
  for (let index = 0; index < source.length; index++) {
    const unit = source.charCodeAt(index);
    low = Math.imul(low ^ unit, 0x0100_0193);
    high = Math.imul(high ^ unit, 0x5bd1_e995) ^ (high >>> 15);
  }
  return [low, high].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}

/**
 * For generated modules: gives a schema the code of its codecs, by fingerprint, so that making one needs no
 * `new Function`. Code is used only if it is exactly what this version would compile, or is known to do the same.
 */
export function withPrecompiled<Of extends MessageSchema>(schema: Of, codecs: Readonly<Record<string, Factory>>): Of {
  precompiled.set(schema, codecs);
  return schema;
}

export function instantiate(
  encoding: string,
  schema: MessageSchema,
  source: string,
  earlierSources: () => readonly string[],
): (runtime: object) => unknown {
  const saved = precompiled.get(schema);
  try {
    return (saved?.[fingerprint(source)] ?? new Function("runtime", source)) as (runtime: object) => unknown;
  } catch (cause) {
    if (!(cause instanceof EvalError)) throw cause;
    const earlier =
      saved &&
      earlierSources()
        .map((text) => saved[fingerprint(text)])
        .find(Boolean);
    if (earlier) return earlier as (runtime: object) => unknown;
    const remedy = saved
      ? `its precompiled code is for another format or version, so run "polytopic schema gen --precompile ${encoding}" again`
      : `precompile it with "polytopic schema gen", allow 'unsafe-eval', or use json()`;
    throw new PolytopicError("UNAVAILABLE", `${encoding}() compiles code, which is forbidden here; ${remedy}`, {
      cause,
    });
  }
}
