export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes * 1.00005)) / 3));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** power).toFixed(1)} ${" kMGT"[power]}B`;
}

export function clockText(seconds: number): string {
  const whole = Math.floor(seconds);
  const twoDigits = (number: number) => String(Math.floor(number) % 60).padStart(2, "0");
  return whole < 3600
    ? `${Math.floor(whole / 60)}:${twoDigits(whole)}`
    : `${Math.floor(whole / 3600)}:${twoDigits(whole / 60)}:${twoDigits(whole)}`;
}
