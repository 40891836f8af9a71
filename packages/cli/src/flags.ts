/** Exit codes. */
export const [FAILURE, USAGE] = [1, 2];

/** For a flag that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
