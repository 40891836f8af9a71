import { fieldAt, type MessageSchema, type Type, t } from "@polytopic/core";

/** The steps of a path that `fieldAt` has accepted. */
const STEP = /(?:^|\.)([^.[\]]+)|\[(?:"((?:[^"\\]|\\.)*)"|([^\]"]*))\]/g;

export interface Selector {
  readonly type: Type;
  /** `undefined` where the path leads through something absent. */
  pick(value: unknown): unknown;
}

/** A key that is absent stands for every element. */
function walk(type: Type, value: unknown, keys: readonly (string | undefined)[]): unknown {
  if (keys.length === 0 || value === undefined) return value;
  const [key, ...rest] = keys;
  const next = (inner: Type | undefined, item: unknown) => inner && walk(inner, item, rest);
  switch (type.kind) {
    case "optional":
      return walk(type.inner, value, keys);
    case "array": {
      const items = value as ArrayLike<unknown>;
      return key === undefined
        ? Array.from(items, (item) => next(type.element, item))
        : next(type.element, items[Number(key)]);
    }
    case "map": {
      const entries = [...(value as Map<unknown, unknown>)];
      if (key === undefined) return entries.map(([, item]) => next(type.value, item));
      return next(type.value, entries.find(([own]) => String(own) === key)?.[1]);
    }
    case "union": {
      const chosen = value as { case: string; value: unknown };
      return next(type.variants.find(({ name }) => name === key)?.type, chosen.case === key ? chosen.value : undefined);
    }
    default:
      return next(
        (type as MessageSchema).fields.find(({ name }) => name === key)?.type,
        (value as never)[key as string],
      );
  }
}

/** Picks a part of each message, such as `pose.position`, `ranges[3]` or `points[].x`. Throws with the nearest field. */
export function selectorFor(schema: MessageSchema, path: string): Selector {
  const found = fieldAt(schema, path);
  const keys = Array.from(
    path.matchAll(STEP),
    ([, name, quoted, index]) => name ?? quoted?.replace(/\\(.)/g, "$1") ?? (index || undefined),
  );
  const type = keys.reduce<Type>((inner, key) => (key === undefined ? t.array(inner) : inner), found);
  return { type, pick: (value) => walk(schema, value, keys) };
}
