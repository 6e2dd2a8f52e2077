// The pieces that progress displays are made of.
import { printable } from "../../text/printable.ts";
import { formatDuration, formatSize } from "../../text/units.ts";
import type { Progress } from "../../transfer/progress.ts";
import { screen } from "./screen.ts";

const CYAN = 36;
const YELLOW = 33;
const DIM = 2;
/** The columns of a bar that a long label has to leave, with the gap before it. */
const LEAST_BAR = 12;
const SHADES = "·░▒▓█";

/** Until the library has loaded, which only a name outside ASCII calls for, a guess that errs on the wide side. */
let widthOf = (text: string): number => text.replace(/[^ -~]/gu, "xx").length;
let loading: Promise<unknown> | undefined;

/** `text` made safe and exactly `width` columns wide. A long one loses its middle, so the extension stays. */
export function fitted(text: string, width: number): string {
  let shown = printable(text);
  if (/[^ -~]/.test(shown)) {
    loading ??= import("string-width").then((module) => widthOf = module.default, () => {});
  }
  const characters = [...shown];
  for (let kept = Math.min(width - 1, characters.length); widthOf(shown) > width && kept >= 0; kept--) {
    const tail = Math.min(8, kept >> 1);
    shown = `${characters.slice(0, kept - tail).join("")}~${
      characters.slice(characters.length - tail).join("")
    }`;
  }
  return shown + " ".repeat(Math.max(0, width - widthOf(shown)));
}

function bar(fraction: number, width: number): string {
  const filled = Math.floor(Math.min(1, fraction) * width);
  return screen.paint(CYAN, "━".repeat(filled)) + screen.paint(DIM, "─".repeat(width - filled));
}

export function percent(fraction: number): string {
  return `${Math.floor(Math.min(1, fraction) * 100)}%`.padStart(4);
}

export function speed(bytesPerSecond: number): string {
  return `${formatSize(bytesPerSecond)}/s`;
}

export function timeLeft(missing: number, bytesPerSecond: number): string {
  return bytesPerSecond > 0 ? `${formatDuration(missing / bytesPerSecond * 1000)} left` : "";
}

/** A summary's figures. The rate is of the `fetched` bytes, which arrived in this run. */
export function outcome(size: number, fetched: number, milliseconds: number): string {
  const [whole, part] = [formatSize(size), formatSize(fetched)];
  const amount = whole === part ? whole : `${whole}; fetched ${part}`;
  return `${amount} in ${formatDuration(milliseconds)}, ${speed(fetched / milliseconds * 1000)}`;
}

/** The figures of a row without their padding, for a log. */
export function plainLine(figures: string[]): string {
  return figures.map((figure) => figure.trim()).filter(Boolean).join(", ");
}

export function columnsOf(text: string): number {
  return widthOf(printable(text));
}

/** The columns that a label may take beside a bar and `figures`. In a narrow window, it keeps a quarter. */
export function labelRoom(figures: string[], columns: number): number {
  return Math.max(6, Math.floor(columns / 4), columns - 1 - LEAST_BAR - widthOfFigures(figures));
}

function widthOfFigures(figures: string[]): number {
  return figures.reduce((sum, figure) => sum + figure.length + 2, 0);
}

/** A label, a bar and figures in `columns`. Figures go from the last, then the bar, as the window narrows. */
export function statusRow(
  label: string,
  fraction: number | undefined,
  figures: string[],
  columns: number,
): string {
  const shown = figures.filter(Boolean);
  const labelWidth = Math.min(widthOf(label), labelRoom(shown, columns));
  const room = (): number => columns - 1 - labelWidth - widthOfFigures(shown);
  while (shown.length > 1 && room() < 0) shown.pop();
  const drawn = fraction !== undefined && room() >= 7 ? [bar(fraction, room() - 2)] : [];
  const width = drawn.length > 0 ? labelWidth : Math.min(widthOf(label), labelWidth + room());
  return [...width > 0 ? [fitted(label, width)] : [], ...drawn, ...shown].join("  ");
}

/** The file from left to right: how much of each stretch is in hand, and where each connection is. */
export function fileMap({ spans, connections, size }: Progress, width: number): string {
  const stretch = size! / width;
  // Too many marks would hide the map.
  const marked = connections.length <= width / 2 ? connections : [];
  const heads = new Set(marked.map(({ position }) => Math.floor(position / stretch)));
  return Array.from({ length: width }, (_, cell) => {
    if (heads.has(cell)) return screen.paint(YELLOW, "▶");
    const [from, to] = [cell * stretch, (cell + 1) * stretch];
    const held = spans.reduce(
      (sum, { start, end }) => sum + Math.max(0, Math.min(end, to) - Math.max(start, from)),
      0,
    );
    const shade = held === 0 ? 0 : 1 + Math.floor((held / stretch + 1e-9) * (SHADES.length - 2));
    return screen.paint(shade === 0 ? DIM : CYAN, SHADES[shade]);
  }).join("");
}
