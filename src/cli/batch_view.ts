import type { Job, JobResult } from "../batch/job.ts";
import { count, formatDuration, formatSize } from "../text/units.ts";
import { every } from "../util/timers.ts";
import { Meter } from "../util/meter.ts";
import type { Progress } from "../transfer/progress.ts";
import { fitted, percent, plainLine, speed, statusRow } from "./drawing.ts";
import type { Reporter } from "./reporter.ts";
import { screen } from "./screen.ts";
import { labelOf } from "./single_view.ts";

const FILE_ROWS = 6;
const FIRST_LINE = 5000;

/** Counts a batch and shows it: a total bar and a few files on a terminal, else a plain line now and then. */
export class BatchView {
  /** Absent where nothing is shown, which spares the downloads their reports. */
  readonly listener: ((progress: Progress, job: Job) => void) | undefined;
  readonly #reporter: Reporter;
  readonly #total: number | undefined;
  readonly #rowCount: number;
  readonly #active = new Map<Job, Progress>();
  readonly #startedAt = performance.now();
  readonly #meter = new Meter(this.#startedAt, 0);
  readonly #stopShowing: (() => void) | undefined;
  readonly #counts = { queued: 0, saved: 0, skipped: 0, failed: 0, badLines: 0 };
  #bytes = 0;
  #isListRead = false;
  #lineDueAt = FIRST_LINE;

  constructor(reporter: Reporter, options: { total?: number; isShown: boolean; isVerbose?: boolean }) {
    this.#reporter = reporter;
    this.#total = options.total;
    this.#rowCount = options.isVerbose ? Infinity : FILE_ROWS;
    if (!options.isShown || !reporter.shows("info")) return;
    this.listener = (progress, job) => void this.#active.set(job, progress);
    this.#stopShowing = every(screen.isLive ? 100 : 1000, () => this.#show());
  }

  get hasFailures(): boolean {
    return this.#counts.failed + this.#counts.badLines > 0;
  }

  queue(): void {
    this.#counts.queued++;
  }

  noteBadLine(): void {
    this.#counts.badLines++;
  }

  noteEndOfList(): void {
    this.#isListRead = true;
  }

  finish(result: JobResult): void {
    this.#active.delete(result.job);
    this.#counts[!result.ok ? "failed" : result.skipped ? "skipped" : "saved"]++;
    if (!result.ok) return;
    if (!result.skipped) this.#bytes += result.size;
    if (this.#reporter.shows("debug")) {
      this.#reporter.notice({
        level: "debug",
        message: `${result.skipped ? "already here:" : "saved"} ${result.path}`,
      });
    }
  }

  /** Ends with the summary. */
  close(): void {
    this.#stopShowing?.();
    screen.clear();
    const { queued, saved, skipped, failed, badLines } = this.#counts;
    if (queued === 0 && (badLines > 0 || !this.#isListRead)) return;
    const elapsed = performance.now() - this.#startedAt;
    const figures = `${formatSize(this.#bytes)} in ${formatDuration(elapsed)}, ${
      speed(this.#bytes / elapsed * 1000)
    }`;
    const rest = [
      [skipped, "already here"],
      [failed, "failed"],
      [Math.max(queued, this.#total ?? 0) - saved - skipped - failed, "not finished"],
      [badLines, badLines === 1 ? "bad line" : "bad lines"],
    ].filter(([amount]) => amount).map((part) => part.join(" "));
    const first = `${count(saved, "file")} downloaded${saved > 0 ? ` (${figures})` : ""}`;
    this.#reporter.notice({ level: "info", message: [first, ...rest].join(", ") });
  }

  #show(): void {
    const now = performance.now();
    const elapsed = now - this.#startedAt;
    const { queued, saved, skipped, failed } = this.#counts;
    const active = [...this.#active.values()];
    const received = active.reduce((sum, { received }) => sum + received, this.#bytes);
    this.#meter.note(now, received, 1000);
    const ended = saved + skipped + failed;
    const isKnown = this.#total !== undefined || this.#isListRead;
    const total = Math.max(queued, this.#total ?? 0);
    const fraction = active.reduce((sum, file) => sum + (fractionOf(file) ?? 0), ended) / (total || 1);
    const tally = `${ended}/${total}${isKnown ? "" : "+"}`;
    const figures = [
      formatSize(received).padStart(8),
      speed(Math.max(0, this.#meter.rate * 1000)).padStart(10),
      failed > 0 ? `${failed} failed` : "",
      isKnown && fraction > 0
        ? `${formatDuration(elapsed * (1 - fraction) / fraction)} left`.padStart(9)
        : "",
    ];
    if (screen.isLive) {
      const { columns } = screen.size;
      const rows = active.slice(0, this.#rowCount).map((file) => fileRow(file, columns));
      if (active.length > rows.length) rows.push(`  and ${active.length - rows.length} more`);
      // The count stands apart, since a row's own label may be shortened.
      const label = columns >= 60 ? `${tally} files` : tally;
      screen.draw([`${label}  ${statusRow("", fraction, figures, columns - label.length)}`, ...rows]);
    } else if (elapsed >= this.#lineDueAt) {
      this.#lineDueAt = elapsed + Math.min(60_000, this.#lineDueAt);
      const message = plainLine([`${tally} files`, ...figures]);
      this.#reporter.notice({ level: "info", message });
    }
  }
}

function fractionOf({ size, received }: Progress): number | undefined {
  return size ? received / size : undefined;
}

function fileRow(file: Progress, columns: number): string {
  const fraction = fractionOf(file);
  const amount = fraction === undefined
    ? formatSize(file.received)
    : `${percent(fraction)} of ${formatSize(file.size!)}`;
  const state = file.phase === "downloading" ? speed(file.bandwidth) : file.phase;
  const figures = columns >= 50 ? `${amount.padEnd(16)} ${state.padStart(10)}` : percent(fraction ?? 0);
  return `  ${fitted(labelOf(file), Math.max(1, Math.min(60, columns - 5 - figures.length)))}  ${figures}`;
}
