// What a run with a lock shows besides its downloads.
import type { HashProgress, LockChange } from "../../transfer/options.ts";
import type { Notice } from "../../net/options.ts";
import { printable } from "../../text/printable.ts";
import { formatSize } from "../../text/units.ts";
import type { Flags } from "../args/options.ts";
import { percent, plainLine, speed, statusRow, timeLeft } from "./drawing.ts";
import { writeEvent } from "./events.ts";
import { createReporter } from "./reporter.ts";
import { screen, write } from "./screen.ts";

/** Milliseconds between reports: as JSON events, and as lines in a log. */
const EVENT_INTERVAL = 500;
const LINE_INTERVAL = 10_000;

/** The word for each change in a dry run, and the message for it in a real one. */
const CHANGES: Record<LockChange["kind"], [word: string, level: Notice["level"], message: string]> = {
  new: ["new", "debug", "is new"],
  changed: ["changed", "debug", "has changed"],
  unknown: ["unknown", "debug", "may have changed"],
  gone: ["gone", "warn", "is gone from the source; it stays here unless you add --delete"],
  deleted: ["delete", "info", "is gone from the source, and was deleted"],
  edited: [
    "keep",
    "warn",
    "is gone from the source; it stays here, because it was changed after haul saved it",
  ],
  excluded: ["excluded", "debug", "is now left out by a glob; it stays here"],
};

export function changeView(flags: Flags): (change: LockChange) => void {
  const reporter = createReporter(flags);
  return ({ kind, path }) => {
    const [word, level, message] = CHANGES[kind];
    if (flags.json) writeEvent(Deno.stdout, { event: "change", kind, path });
    else if (flags.dryRun) write(Deno.stdout, `${word.padEnd(8)}  ${printable(path)}\n`);
    else reporter.notice({ level, message: `${path} ${message}` });
  };
}

/** Shows how far the reading of local files has come. */
export function hashingView(flags: Flags): (progress: HashProgress) => void {
  const reporter = createReporter(flags);
  let shownAt = performance.now();
  return ({ hashed, total, elapsed }) => {
    const [fraction, rate] = [total === 0 ? 1 : hashed / total, hashed / elapsed];
    const figures = [
      percent(fraction),
      `${formatSize(hashed)} of ${formatSize(total)}`,
      speed(rate),
      timeLeft(total - hashed, rate),
    ];
    if (screen.isLive && !flags.json) {
      if (hashed === total) screen.clear();
      else if (reporter.shows("info")) {
        screen.draw([statusRow("verifying", fraction, figures, screen.size.columns)]);
      }
      return;
    }
    if (performance.now() - shownAt < (flags.json ? EVENT_INTERVAL : LINE_INTERVAL)) return;
    shownAt = performance.now();
    if (flags.json) writeEvent(Deno.stdout, { event: "hashing", hashed, total });
    else reporter.notice({ level: "info", message: `verifying: ${plainLine(figures)}` });
  };
}
