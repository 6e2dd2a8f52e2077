import type { Job, JobResult } from "../../batch/job.ts";
import { count, formatDuration, formatSize } from "../../text/units.ts";
import { baseName } from "../../util/paths.ts";
import { every } from "../../util/timers.ts";
import { Meter, sum } from "../../util/meter.ts";
import type { Progress } from "../../transfer/progress.ts";
import { ByteTotals } from "./byte_totals.ts";
import {
  columnsOf,
  fitted,
  labelRoom,
  outcome,
  percent,
  plainLine,
  speed,
  statusRow,
  timeLeft,
} from "./drawing.ts";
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
  readonly #totals = new ByteTotals();
  readonly #isDryRun: boolean;
  /** The size of the files that were saved. */
  #bytes = 0;
  /** What arrived in this run for the jobs that have ended. */
  #fetched = 0;
  /** How many files' worth of the ended jobs an earlier run had brought. */
  #resumed = 0;
  #nameWidth = 0;
  #isListRead = false;
  #lineDueAt = FIRST_LINE;

  constructor(
    reporter: Reporter,
    options: { total?: number; isShown: boolean; isVerbose?: boolean; isDryRun?: boolean },
  ) {
    this.#reporter = reporter;
    this.#total = options.total;
    this.#rowCount = options.isVerbose ? Infinity : FILE_ROWS;
    this.#isDryRun = options.isDryRun ?? false;
    if (!options.isShown || this.#isDryRun || !reporter.shows("info")) return;
    this.listener = (progress, job) => this.note(progress, job);
    this.#stopShowing = every(screen.isLive ? 100 : 1000, () => this.#show());
  }

  get hasFailures(): boolean {
    return this.#counts.failed + this.#counts.badLines > 0;
  }

  queue(job: Job): void {
    this.#totals.queue(job);
    this.#counts.queued++;
  }

  note(progress: Progress, job: Job): void {
    this.#active.set(job, progress);
  }

  noteBadLine(): void {
    this.#counts.badLines++;
  }

  noteEndOfList(): void {
    this.#isListRead = true;
  }

  finish(result: JobResult): void {
    if (!result.ok) this.#fetched += this.#active.get(result.job)?.fetched ?? 0;
    this.#active.delete(result.job);
    this.#counts[!result.ok ? "failed" : result.skipped ? "skipped" : "saved"]++;
    this.#totals.end(result.job, result.ok && !this.#isDryRun ? result.size : undefined);
    if (!result.ok || this.#isDryRun) return;
    if (!result.skipped) {
      const { size, fetched = size } = result;
      this.#bytes += size;
      this.#fetched += fetched;
      if (fetched < size) this.#resumed += 1 - fetched / size;
    }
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
    const figures = outcome(this.#bytes, this.#fetchedSoFar(), performance.now() - this.#startedAt);
    const rest = [
      [this.#isDryRun ? 0 : skipped, "already here"],
      [failed, "failed"],
      [Math.max(queued, this.#total ?? 0) - saved - skipped - failed, "not finished"],
      [badLines, badLines === 1 ? "bad line" : "bad lines"],
    ].filter(([amount]) => amount).map((part) => part.join(" "));
    const first = this.#isDryRun
      ? `${count(skipped, "file")} listed${
        this.#totals.isKnown ? ` (${formatSize(this.#totals.total)})` : ""
      }`
      : `${count(saved, "file")} downloaded${saved > 0 ? ` (${figures})` : ""}`;
    this.#reporter.notice({ level: "info", message: [first, ...rest].join(", ") });
  }

  #fetchedSoFar(): number {
    return this.#fetched + sum([...this.#active.values()], ({ fetched }) => fetched);
  }

  #show(): void {
    const now = performance.now();
    const elapsed = now - this.#startedAt;
    const { queued, saved, skipped, failed } = this.#counts;
    const active = [...this.#active.values()];
    const received = active.reduce((sum, { received }) => sum + received, this.#bytes);
    this.#meter.note(now, this.#fetchedSoFar(), 1000);
    const ended = saved + skipped + failed;
    const isKnown = this.#total !== undefined || this.#isListRead;
    const total = Math.max(queued, this.#total ?? 0);
    const rate = Math.max(0, this.#meter.rate * 1000);
    const bytes = this.#totals;
    const countsBytes = bytes.isKnown && total === queued;
    const done = countsBytes ? Math.min(bytes.total, bytes.ended + received - this.#bytes) : received;
    const fraction = countsBytes
      ? done / bytes.total
      : active.reduce((sum, file) => sum + (fractionOf(file) ?? 0), ended) / (total || 1);
    const more = isKnown ? "" : "+";
    const tally = `${ended}/${total}${more}`;
    // What an earlier run left took none of this run's time.
    const resumed = this.#resumed +
      sum(active, ({ size, received, fetched }) => size ? Math.max(0, received - fetched) / size : 0);
    const gained = fraction - resumed / (total || 1);
    const left = countsBytes
      ? timeLeft(bytes.total - done, rate)
      : gained > 1e-9 && `${formatDuration(elapsed * (1 - fraction) / gained)} left`;
    const figures = [
      formatSize(done).padStart(8) + (countsBytes ? ` of ${formatSize(bytes.total)}${more}` : ""),
      speed(rate).padStart(10),
      failed > 0 ? `${failed} failed` : "",
      isKnown && left ? left.padStart(9) : "",
    ];
    if (screen.isLive) {
      const { columns } = screen.size;
      const shown = [...this.#active].slice(0, this.#rowCount).map(([job, file]) => ({
        name: nameOf(job, file),
        file,
      }));
      // It never shrinks, or the bars would jump whenever a file ends.
      this.#nameWidth = Math.max(this.#nameWidth, ...shown.map(({ name }) => columnsOf(name)));
      const rows = shown.map(({ name, file }) => `  ${fileRow(name, this.#nameWidth, file, columns - 2)}`);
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

function nameOf(job: Job, file: Progress): string {
  // In the Hub's cache a file is saved under its hash.
  return job.listedAs?.startsWith("hf:") ? baseName(job.listedAs) : labelOf(file);
}

/** `nameWidth` is the same for all rows, so that their bars line up. A long name takes the place of the size. */
function fileRow(name: string, nameWidth: number, file: Progress, columns: number): string {
  const fraction = fractionOf(file);
  const state = (file.phase === "downloading" ? speed(file.bandwidth) : file.phase).padStart(10);
  const share = fraction === undefined ? formatSize(file.received) : percent(fraction);
  const full = [(fraction === undefined ? share : `${share} of ${formatSize(file.size!)}`).padEnd(16), state];
  const figures = nameWidth <= labelRoom(full, columns) && columns >= 50 ? full : [share, state];
  return statusRow(
    fitted(name, Math.min(nameWidth, labelRoom(figures, columns))),
    fraction ?? 0,
    figures,
    columns,
  );
}
