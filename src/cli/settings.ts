import type { BatchOptions } from "../batch/job.ts";
import { UsageError } from "../util/errors.ts";
import { type Flags, OPTIONS } from "./options.ts";
import { createReporter } from "./reporter.ts";
import { write } from "./screen.ts";

/** Options that mean something only beside another. */
const COMPANIONS: [keyof Flags, keyof Flags][] = [
  ["stripComponents", "extract"],
  ["maxEntries", "extract"],
  ["maxExtractedSize", "extract"],
  ["uploadMethod", "upload"],
  ["uploadHeader", "upload"],
];

export function spelled(key: keyof Flags): string {
  return `--${OPTIONS.find((option) => option.key === key)!.name}`;
}

/** The flags that every kind of download shares, as the library's options. Most have the same name there. */
export function batchOptions(flags: Flags): BatchOptions {
  for (const [key, companion] of COMPANIONS) {
    if (flags[key] !== undefined && !flags[companion]) {
      throw new UsageError(
        `${spelled(key)} works only with ${spelled(companion)}; add that, or leave it out`,
      );
    }
  }
  if (flags.force && flags.continue) {
    throw new UsageError("--force replaces an existing file and --continue keeps it; choose one");
  }
  const { output: _output, upload: _upload, ...alike } = flags;
  const reporter = createReporter(flags);
  return {
    ...alike,
    // The command never changes its folder, and its messages show paths as they were typed.
    cwd: ".",
    resume: !flags.noResume,
    headers: flags.header,
    caCert: flags.cacert,
    maxConnPerHost: flags.maxConnPerHost ?? Math.max(40, flags.concurrency ?? 0),
    onNotice: reporter.notice,
    onTrace: flags.trace ? (line) => write(Deno.stderr, `${line}\n`) : undefined,
    onTraffic: flags.dump ? reporter.traffic : undefined,
  };
}
