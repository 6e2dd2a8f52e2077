import { type VerifiedPath, verify } from "../../api/verify.ts";
import { printable } from "../../text/printable.ts";
import { count, formatDuration, formatSize } from "../../text/units.ts";
import { UsageError } from "../../util/errors.ts";
import type { Flags } from "../args/options.ts";
import { writeEvent } from "../display/events.ts";
import { hashingView } from "../display/lock_view.ts";
import { createReporter } from "../display/reporter.ts";
import { screen, write } from "../display/screen.ts";
import { EXIT_CODES } from "../exit_codes.ts";

/** Compares a folder with a lock or a checksum file, and prints each path that differs. */
export async function runVerify(words: string[], flags: Flags, signal: AbortSignal): Promise<number> {
  if (words.length !== 1) {
    throw new UsageError("haul verify takes one lock or checksum file; write haul verify FILE -d DIR");
  }
  const reporter = createReporter(flags);
  const startedAt = performance.now();
  const view = hashingView(flags);
  let size = 0;
  const { paths } = await verify(words[0], {
    cwd: ".",
    dir: flags.dir,
    signal,
    onHashing(progress): void {
      size = progress.total;
      view(progress);
    },
  });
  const shown = paths.filter(({ status }) =>
    flags.json || (status === "ok" ? flags.verbose : status !== "extra" || !flags.quiet)
  );
  screen.clear();
  for (const found of shown) {
    if (
      !(flags.json ? writeEvent(Deno.stdout, { event: "file", ...found }) : write(Deno.stdout, lineOf(found)))
    ) break;
  }
  const counts = { ok: 0, changed: 0, missing: 0, unreadable: 0, extra: 0 };
  for (const { status } of paths) counts[status]++;
  const elapsed = performance.now() - startedAt;
  const { ok, ...others } = counts;
  if (flags.json) {
    writeEvent(Deno.stdout, { event: "verified", ...counts, size, elapsed: Math.round(elapsed) / 1000 });
  } else {
    const rest = Object.entries(others).filter(([, amount]) => amount).map(([name, amount]) =>
      `${amount} ${name}`
    );
    const message = [`${count(ok, "file")} ok`, ...rest].join(", ");
    reporter.notice({
      level: "info",
      message: `${message} (${formatSize(size)} in ${formatDuration(elapsed)})`,
    });
  }
  if (counts.changed + counts.missing > 0) return EXIT_CODES.checksum.code;
  return counts.unreadable > 0 ? EXIT_CODES.local.code : EXIT_CODES.ok.code;
}

function lineOf({ status, path, message }: VerifiedPath): string {
  return `${status.padEnd(10)}  ${printable(message === undefined ? path : `${path} (${message})`)}\n`;
}
