import { baseName } from "../../util/paths.ts";
import { formatSize } from "../../text/units.ts";
import type { Progress } from "../../transfer/progress.ts";
import { fileMap, percent, plainLine, speed, statusRow, timeLeft } from "./drawing.ts";
import type { Reporter } from "./reporter.ts";
import { screen } from "./screen.ts";

/** Seconds until the first plain line; the gaps then double up to a minute. */
const FIRST_LINE = 2;

/** Shows one download: a bar and a map on a terminal, else a plain line now and then. */
export function singleView(reporter: Reporter, verbose: boolean): (progress: Progress) => void {
  let dueAt = FIRST_LINE;
  return (progress) => {
    if (progress.phase === "done") return;
    if (screen.isLive) return screen.draw(rows(progress, screen.size.columns, verbose));
    if (progress.elapsed < dueAt) return;
    dueAt = progress.elapsed + Math.min(60, dueAt);
    const text = plainLine(figures(progress));
    reporter.notice({ level: "info", message: `${labelOf(progress)}: ${text}` });
  };
}

export function labelOf({ path, url }: Progress): string {
  return baseName(path ?? "").replace(/^\.$/, "") || baseName(url.split("?")[0]) || url;
}

function figures({ size, received, bandwidth, phase }: Progress, columns = Infinity): string[] {
  if (phase === "connecting") return [phase];
  const rate = speed(bandwidth).padStart(10);
  const [first, last] = phase === "downloading" ? [rate, phase] : [phase, ""];
  if (!size) return [formatSize(received).padStart(8), first, last];
  const left = phase === "downloading" ? timeLeft(size - received, bandwidth).padStart(9) : "";
  return [percent(received / size) + (columns >= 40 ? ` of ${formatSize(size)}` : ""), first, left, last];
}

function rows(progress: Progress, columns: number, verbose: boolean): string[] {
  const { size, received, connections } = progress;
  const drawn = [
    statusRow(labelOf(progress), size ? received / size : undefined, figures(progress, columns), columns),
  ];
  if (!size) return drawn;
  const count = columns >= 40 ? ` ${String(connections.length).padStart(3)} conn` : "";
  drawn.push(fileMap(progress, Math.max(1, columns - 1 - count.length)) + count);
  for (
    const { host, start, position, end, bandwidth } of verbose
      ? connections.toSorted((a, b) => a.start - b.start)
      : []
  ) {
    const range = `${formatSize(end - start).padStart(8)} at ${formatSize(start).padStart(8)}`;
    drawn.push(
      statusRow(
        `  ${host}`,
        (position - start) / (end - start || 1),
        [speed(bandwidth).padStart(10), range],
        columns,
      ),
    );
  }
  return drawn;
}
