/** Tells apart the words `[type] [value]`, of which either may be left out. No message is written as a bare name. */
export function typeAndValue([first, second]: readonly (string | undefined)[]): { type?: string; value?: string } {
  if (second !== undefined) return { type: first, value: second };
  return first !== undefined && /^[\p{L}_][^\s:{}]*$/u.test(first) ? { type: first } : { value: first };
}
