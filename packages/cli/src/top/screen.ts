import { emitKeypressEvents, type Key } from "node:readline";
import type { TrafficRow } from "../meter/traffic.js";
import { painted } from "../terminal/output.js";
import { interrupt } from "../terminal/stop.js";
import { bytesText, counted } from "../terminal/units.js";
import { rateText, sorted, tableOf } from "./layout.js";
import { ORDERS, type Order } from "./orders.js";

/** The alternate screen, with no cursor and no wrapping, and the way back. */
const [ENTER, LEAVE] = ["\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"];
/** The title, the heading, the latest warning and the keys. */
const FIXED_LINES = 4;

/** Takes over the terminal until it is closed. */
export class Screen {
  readonly #where: string;
  #rows: readonly TrafficRow[] = [];
  #order: Order;
  #first = 0;
  #warning = "";

  constructor(where: string, order: Order) {
    this.#where = where;
    this.#order = order;
    process.stdout.write(ENTER);
    process.stdout.on("resize", this.#draw);
    // However the process ends, the terminal is given back.
    process.on("exit", this.close);
    if (process.stdin.isTTY) {
      emitKeypressEvents(process.stdin);
      process.stdin.setRawMode(true).on("keypress", this.#press);
    }
    this.#draw();
  }

  show(rows: readonly TrafficRow[]): void {
    this.#rows = rows;
    this.#draw();
  }

  warn(text: string): void {
    this.#warning = text;
  }

  readonly close = (): void => {
    process.off("exit", this.close);
    process.stdout.off("resize", this.#draw).write(LEAVE);
    if (process.stdin.isTTY) process.stdin.off("keypress", this.#press).setRawMode(false).pause();
  };

  get #room(): number {
    return Math.max(1, (process.stdout.rows || 24) - FIXED_LINES);
  }

  readonly #press = (_text: string, { name = "", ctrl }: Key): void => {
    if (name === "q" || (ctrl && name === "c")) return void interrupt();
    if (name === "s") this.#order = ORDERS[(ORDERS.indexOf(this.#order) + 1) % ORDERS.length] as Order;
    const steps: Record<string, number> = { down: 1, j: 1, up: -1, k: -1, pagedown: this.#room, pageup: -this.#room };
    this.#first += steps[name] ?? 0;
    this.#draw();
  };

  readonly #draw = (): void => {
    const [rows, room] = [this.#rows, this.#room];
    this.#first = Math.max(0, Math.min(this.#first, rows.length - room));
    const [heading = "", ...body] = tableOf(sorted(rows, this.#order), process.stdout.columns || 80);
    const visible = body.slice(this.#first, this.#first + room);
    const total = (key: "hertz" | "bytesPerSecond") => rows.reduce((sum, row) => sum + row[key], 0);
    const totals = `${counted(rows.length, "topic")}, ${rateText(total("hertz"))}, ${bytesText(total("bytesPerSecond"))}/s`;
    const position =
      rows.length > room ? `   ↑↓ ${this.#first + 1}-${this.#first + visible.length} of ${rows.length}` : "";
    const lines = [
      `${painted(totals, "bold")} ${painted(`in ${this.#where}`)}`,
      heading,
      ...Array.from({ length: room }, (_, index) => visible[index] ?? ""),
      painted(this.#warning, "yellow"),
      painted(`q quit   s sort: ${this.#order}${position}`, "dim"),
    ];
    process.stdout.write(`\x1b[H${lines.map((line) => `\x1b[2K${line}`).join("\r\n")}`);
  };
}
