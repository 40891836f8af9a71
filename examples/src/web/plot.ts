export const WINDOW_SECONDS = 5;

const COLOURS = ["#1f6feb", "#d9480f"];
const MARGIN = { left: 90, right: 40, top: 80, bottom: 70 };

export interface Point {
  readonly seconds: number;
  /** One for each line, from -1 to 1. */
  readonly values: readonly number[];
}

export function drawPlot(canvas: HTMLCanvasElement, names: readonly string[], points: readonly Point[]): void {
  const pen = canvas.getContext("2d") as CanvasRenderingContext2D;
  const [right, bottom] = [canvas.width - MARGIN.right, canvas.height - MARGIN.bottom];
  const x = (age: number) => right - (age / WINDOW_SECONDS) * (right - MARGIN.left);
  const y = (value: number) => bottom - ((value + 1) / 2) * (bottom - MARGIN.top);
  const now = points.at(-1)?.seconds ?? 0;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.font = "26px system-ui, sans-serif";
  pen.textAlign = "center";
  for (const value of [-1, -0.5, 0, 0.5, 1]) {
    pen.fillStyle = "#e6e9ee";
    pen.fillRect(MARGIN.left, y(value) - 1, right - MARGIN.left, 2);
    pen.fillStyle = "#566070";
    pen.fillText(String(value), MARGIN.left / 2, y(value) + 9);
  }
  for (let age = 0; age <= WINDOW_SECONDS; age++) pen.fillText(age === 0 ? "now" : `−${age} s`, x(age), bottom + 48);
  pen.textAlign = "left";
  pen.lineWidth = 4;
  for (const [line, name] of names.entries()) {
    pen.strokeStyle = pen.fillStyle = COLOURS[line] ?? "black";
    pen.fillText(name, MARGIN.left + line * 220, 46);
    pen.beginPath();
    for (const { seconds, values } of points) pen.lineTo(x(now - seconds), y(values[line] ?? 0));
    pen.stroke();
  }
}
