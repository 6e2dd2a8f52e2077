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

/** How much is here, how fast it comes or else the phase, and how long the rest will take. Each may be empty. */
function figures({ size, received, bandwidth, phase }: Progress): [string, string, string] {
  if (phase === "connecting") return ["", phase, ""];
  const isMoving = phase === "downloading";
  return [
    size ? `${percent(received / size)} of ${formatSize(size)}` : formatSize(received).padStart(8),
    (isMoving ? speed(bandwidth) : phase).padStart(10),
    size && isMoving ? timeLeft(size - received, bandwidth) : "",
  ];
}

function rows(progress: Progress, columns: number, verbose: boolean): string[] {
  const { size, received, connections } = progress;
  const [amount, state, left] = figures(progress);
  if (!size) return [statusRow(labelOf(progress), undefined, [amount, state], columns)];
  // Most figures stand beside the map, which leaves the first row to a long name.
  const isNarrow = columns < 40;
  const count = `${String(connections.length).padStart(3)} conn`;
  const beside = isNarrow ? "" : ["", state, ...columns >= 60 ? [left.padStart(11)] : [], count].join("  ");
  const fraction = received / size;
  const drawn = [
    statusRow(labelOf(progress), fraction, isNarrow ? [percent(fraction), state] : [amount], columns),
    fileMap(progress, Math.max(1, columns - 1 - beside.length)) + beside,
  ];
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
