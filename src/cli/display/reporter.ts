import { printable } from "../../text/printable.ts";
import type { Notice, Traffic } from "../../net/options.ts";
import type { Flags } from "../args/options.ts";
import { screen } from "./screen.ts";

const LEVELS: Notice["level"][] = ["debug", "info", "warn", "error"];
const LABELS: Record<Notice["level"], [style: number, text: string]> = {
  debug: [2, "debug: "],
  info: [0, ""],
  warn: [33, "warning: "],
  error: [31, "error: "],
};

/** Prints what is meant for people, as far as the flags ask for it. */
export interface Reporter {
  shows(level: Notice["level"]): boolean;
  notice(notice: Notice): void;
  traffic(traffic: Traffic): void;
}

export function createReporter(flags: Flags): Reporter {
  const least = flags.logLevel ?? (flags.quiet ? "error" : flags.verbose ? "debug" : "info");
  // The events have stderr to themselves when the payload has stdout.
  const isMute = flags.json && flags.output === "-";
  const shows = (level: Notice["level"]): boolean =>
    !isMute && LEVELS.indexOf(level) >= LEVELS.indexOf(least);
  return {
    shows,
    notice({ level, message }: Notice): void {
      if (shows(level)) screen.print(screen.paint(...LABELS[level]) + printable(message));
    },
    traffic({ direction, lines }: Traffic): void {
      screen.print(
        lines.map((line) => `${direction === "request" ? ">" : "<"} ${printable(line)}`).join("\n"),
      );
    },
  };
}
