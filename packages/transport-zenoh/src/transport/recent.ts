const MAX_REMEMBERED = 1024;

/** Forgets the oldest beyond the limit. */
export function remember<Value>(memory: Map<string, Value>, id: string, value: Value): void {
  memory.delete(id);
  memory.set(id, value);
  if (memory.size > MAX_REMEMBERED) memory.delete(memory.keys().next().value as string);
}
