import { PastedUrls } from "../../resolve/pasted_url.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import { placeOf } from "../../transfer/open/destination.ts";
import { HttpError, UsageError } from "../../util/errors.ts";
import { EXIT_CODES } from "../exit_codes.ts";
import { readOperands, refuseInBatch } from "../args/operands.ts";
import type { Flags } from "../args/options.ts";
import type { Invocation } from "../args/parse.ts";
import { createReporter } from "../display/reporter.ts";
import { write } from "../display/screen.ts";
import { spelled } from "../args/settings.ts";
import { runSingle } from "./single.ts";

/** Works out whether the words mean one file, one source or a batch, and runs that. */
export async function runDownload(
  { command, words, flags: given }: Invocation,
  signal: AbortSignal,
): Promise<number> {
  if (command === "multifile" && words.length !== 1) {
    throw new UsageError("haul multifile takes one list; give its path, or - for stdin");
  }
  if (words.length === 0 && given.input === undefined && Deno.stdin.isTerminal()) {
    write(Deno.stderr, (await import("../args/help.ts")).helpFor("download"));
    return EXIT_CODES.usage.code;
  }
  const namesList = command === "multifile" || (words.length === 1 && words[0] === "-");
  const { urls, flags } = namesList
    ? readOperands([], { ...given, input: words[0] })
    : readOperands(words, given);
  if (urls.length > 0 && flags.input === undefined) checkServiceFlags(urls, flags);
  if (urls.length !== 1 || flags.input !== undefined) return await runMany(urls, flags, signal);
  if (!flags.allowHtml) new PastedUrls().refusePage(urls[0], flags.recursive);
  if (isSourceUrl(urls[0]) || flags.recursive) {
    return await (await import("./source.ts")).runSource(urls[0], flags, signal);
  }
  checkPlainUrl(flags);
  const batchOption = (["shard", "failed", "keepPaths"] as const).find((key) => flags[key]);
  if (batchOption) {
    refuseInBatch(flags, batchOption);
    if (
      flags.output !== undefined && !flags.extract && !flags.keepPaths && placeOf(flags, flags.output).path
    ) {
      throw new UsageError(
        `${spelled(batchOption)} is for a batch, which takes no name for one file; name the folder with -d`,
      );
    }
    return await runMany(urls, flags, signal);
  }
  return await (flags.dryRun ? previewOne : runOne)(urls[0], flags, signal);
}

/** A dry run is a batch's work, so DEST becomes the destination of its only job. */
async function previewOne(url: string, flags: Flags, signal: AbortSignal): Promise<number> {
  const { runBatch } = await import("./batch.ts");
  const { path, folder } = placeOf(flags, flags.output);
  const context = { signal, reporter: createReporter(flags), onResult(): void {} };
  return await runBatch(ReadableStream.from([{ url, output: path }]), { ...flags, dir: folder }, context);
}

/** The kinds of URL that each option of a service applies to. */
const SERVICE_FLAGS: [keyof Flags, string[]][] = [
  ["revision", ["hf://"]],
  ["profile", ["s3://"]],
  ["endpointUrl", ["s3://"]],
  ["region", ["s3://"]],
  ["instanceCredentials", ["s3://", "gs://"]],
];

/** Refuses such an option where no URL would heed it, since the files would come from somewhere else than it says. */
function checkServiceFlags(urls: string[], flags: Flags): void {
  for (const [key, schemes] of SERVICE_FLAGS) {
    if (!flags[key] || urls.some((url) => schemes.includes(url.slice(0, 5).toLowerCase()))) continue;
    throw new UsageError(`${spelled(key)} works only with ${schemes.join(" and ")} URLs; leave it out`);
  }
}

/** Refuses the options that would do nothing for one plain URL. */
function checkPlainUrl(flags: Flags): void {
  const filter = flags.include ? "--include" : flags.exclude && "--exclude";
  if (filter && !flags.extract) {
    throw new UsageError(`${filter} chooses among the files of a folder or an archive; add -R or -x`);
  }
  if (flags.hfCache) throw new UsageError("--hf-cache works only with an hf:// URL; leave it out");
  if (flags.column !== undefined) {
    throw new UsageError("--column chooses a column of a list; to read the URL as a list, put -i before it");
  }
}

async function runOne(url: string, flags: Flags, signal: AbortSignal): Promise<number> {
  try {
    return await runSingle(url, flags, signal);
  } catch (error) {
    // Buckets answer 403 for a key that they lack, and some servers answer 400 to a bracket.
    if (error instanceof HttpError && [400, 403, 404].includes(error.status)) {
      error.message += patternHint(url);
    }
    throw error;
  }
}

/** curl expands `[1-3]` and `{a,b}` itself. Here they are part of a name, since real names have them. */
function patternHint(url: string): string {
  const path = url.replace(/^[^/]*\/\/[^/]*/, "");
  const ranges = [...path.matchAll(/\[(\d+-\d+|[a-z]-[a-z])(:\d+)?\]/gi)]
    .map(([range]) => `{${range.slice(1, -1).replace(/[-:]/g, "..")}}`);
  const braces = [...ranges, ...path.match(/\{[\w.-]*(?:,|\.\.)[\w.,-]*\}/g) ?? []];
  return braces.length === 0
    ? ""
    : `. For several files, let the shell expand ${braces.join(" and ")}, outside quotes`;
}

async function runMany(urls: string[], flags: Flags, signal: AbortSignal): Promise<number> {
  const ofOneFile: (keyof Flags)[] = urls.length > 1 ? ["sha512", "sha256", "md5"] : [];
  const misfit = [...ofOneFile, "mirror", "upload"].find((key) => key in flags) as keyof Flags | undefined;
  if (misfit) {
    const advice = misfit === "upload"
      ? "run haul once for each file"
      : misfit === "mirror"
      ? "in a list, put each file's mirrors on its line, with tabs between them"
      : "give --checksum a checksum file, or put each hash in the list";
    throw new UsageError(`${spelled(misfit)} is for a single URL; ${advice}`);
  }
  const fillsFolder = flags.extract || flags.keepPaths || flags.recursive;
  const { path, folder = fillsFolder ? path : undefined } = placeOf(flags, flags.output);
  if (flags.output !== undefined && (flags.output === "-" || folder === undefined)) {
    throw new UsageError("--output names one file, but this is a batch; name the folder with -d");
  }
  const { runList } = await import("./list.ts");
  return await runList(urls, { ...flags, dir: folder ?? flags.dir, output: undefined }, signal);
}
