import { optionsFor } from "../../api/known_options.ts";
import type { BatchOptions } from "../../batch/job.ts";
import { UsageError } from "../../util/errors.ts";
import { type Flags, OPTIONS } from "./options.ts";
import { changeView, hashingView } from "../display/lock_view.ts";
import { createReporter } from "../display/reporter.ts";
import { write } from "../display/screen.ts";

/** Options that mean something only beside another. */
const COMPANIONS: [keyof Flags, keyof Flags][] = [
  ["stripComponents", "extract"],
  ["maxEntries", "extract"],
  ["maxExtractedSize", "extract"],
  ["safeLinks", "extract"],
  ["key", "cert"],
  ["uploadMethod", "upload"],
  ["uploadHeader", "upload"],
];

/** Options that cannot both be followed. */
const CONFLICTS: [keyof Flags, keyof Flags, reason: string][] = [
  ["force", "continue", "--force replaces an existing file and --continue keeps it"],
  ["force", "update", "--force replaces every file and --update only those that have changed"],
  ["update", "continue", "--update replaces a file that differs and --continue adds to it"],
  ["repair", "continue", "--repair replaces a file that fails its hash and --continue adds to it"],
  ["recursive", "mirror", "--recursive takes a folder and --mirror names a copy of one file"],
  [
    "noSignRequest",
    "instanceCredentials",
    "--no-sign-request sends no credentials and --instance-credentials asks for some",
  ],
  ["hfCache", "dir", "--hf-cache and --dir both say where the files go"],
  ["hfCache", "extract", "--hf-cache keeps the files as they are and --extract unpacks them"],
];

function checkCombinations(flags: Flags): void {
  for (const [key, companion] of COMPANIONS) {
    if (flags[key] !== undefined && flags[key] !== false && !flags[companion]) {
      throw new UsageError(
        `${spelled(key)} works only with ${spelled(companion)}; add that, or leave it out`,
      );
    }
  }
  const conflict = CONFLICTS.find(([one, other]) => flags[one] && flags[other]);
  if (conflict) throw new UsageError(`${conflict[2]}; choose one`);
  if (flags.repair && flags.extract && flags.lock === undefined && flags.input === undefined) {
    throw new UsageError(
      "--repair needs a lock to know an archive's files; add --lock FILE, or unpack again with --force",
    );
  }
  const stream = flags.output === "-" ? "stdout" : flags.discard ? "--discard" : flags.upload && "--upload";
  const ofFiles = (["update", "dryRun"] as const).find((key) => flags[key]);
  if (stream && ofFiles) {
    throw new UsageError(`${spelled(ofFiles)} is about saved files, and ${stream} saves none; choose one`);
  }
}

export function spelled(key: keyof Flags): string {
  return `--${OPTIONS.find((option) => option.key === key)!.name}`;
}

/** The flags that every kind of download shares, as the library's options. Most have the same name there. */
export function batchOptions(flags: Flags): BatchOptions {
  checkCombinations(flags);
  const { output: _output, upload: _upload, ...alike } = optionsFor("downloadAll", flags);
  const reporter = createReporter(flags);
  return {
    ...alike,
    // The command never changes its folder, and its messages show paths as they were typed.
    cwd: ".",
    resume: !flags.noResume,
    headers: flags.header,
    caCert: flags.cacert,
    onNotice: reporter.notice,
    onTrace: flags.trace ? (line) => write(Deno.stderr, `${line}\n`) : undefined,
    onSnapshot: (snapshot) =>
      write(
        Deno.stdout,
        `${flags.json ? JSON.stringify({ event: "snapshot", ...snapshot }) : snapshot.path}\n`,
      ),
    onChange: changeView(flags),
    onHashing: hashingView(flags),
    onTraffic: flags.dump ? reporter.traffic : undefined,
  };
}
