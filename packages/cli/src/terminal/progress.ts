const REDRAW_MS = 200;

/** One line on standard error that is drawn again and again. Returns the function that draws it a last time. */
export function showProgress(lineFor: (columns: number) => string, wanted: boolean | undefined): () => void {
  const { isTTY } = process.stderr;
  if (!(wanted ?? (isTTY && process.env.TERM !== "dumb"))) return () => {};
  const draw = () => {
    // A line that fills the last column would wrap.
    const columns = (process.stderr.columns || 80) - 1;
    process.stderr.write(`\r${lineFor(columns).slice(0, columns).padEnd(columns)}`);
  };
  const timer = setInterval(draw, REDRAW_MS);
  return () => {
    clearInterval(timer);
    draw();
    process.stderr.write("\n");
  };
}

/** A bar that takes the room which `caption` leaves. */
export function barLine(fraction: number, caption: string, columns: number): string {
  const width = Math.max(5, Math.min(50, columns - caption.length - 6));
  const filled = Math.round(fraction * width);
  return `${"█".repeat(filled)}${"░".repeat(width - filled)} ${String(Math.floor(fraction * 100)).padStart(3)}% ${caption}`;
}
