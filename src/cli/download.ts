import { UsageError } from "../util/errors.ts";
import { parseUrl } from "../http/url.ts";
import { placeOf } from "../transfer/destination.ts";
import { EXIT_CODES } from "./exit_codes.ts";
import { COMMANDS, type Flags } from "./options.ts";
import { closest, type Invocation } from "./parse.ts";
import { write } from "./screen.ts";
import { spelled } from "./settings.ts";
import { runSingle } from "./single.ts";

/** Works out whether the words mean one download or a batch, and runs that. */
export async function runDownload(
  { command, words, flags }: Invocation,
  signal: AbortSignal,
): Promise<number> {
  if (command === "multifile") {
    if (words.length !== 1) {
      throw new UsageError("haul multifile takes one list; give its path, or - for stdin");
    }
    return await runMany([], { ...flags, input: words[0] }, signal);
  }
  if (words.length === 1 && words[0] === "-") return await runMany([], { ...flags, input: "-" }, signal);
  if (words.length === 0 && flags.input === undefined && Deno.stdin.isTerminal()) {
    write(Deno.stderr, (await import("./help.ts")).helpFor("download"));
    return EXIT_CODES.usage.code;
  }
  if (words.length > 0) checkFirstWord(words[0]);
  if (words.length === 2 && !words[1].includes("://")) {
    if (flags.output !== undefined) {
      throw new UsageError("both DEST and --output name the destination; give one");
    }
    flags.output = words.pop();
  }
  if (flags.output === "/dev/stdout") flags.output = "-";
  const isBatch = words.length !== 1 || (["input", "shard", "failed"] as const).some((key) => key in flags);
  return await (isBatch ? runMany(words, flags, signal) : runSingle(words[0], flags, signal));
}

/** The usual slips get advice of their own. */
function checkFirstWord(word: string): void {
  if (word.includes("://")) return;
  const command = closest(word, Object.values(COMMANDS).flatMap(({ words }) => words));
  if (command && !word.includes(".")) {
    throw new UsageError(`"${word}" is not a URL; did you mean haul ${command}?`);
  }
  if (/^[^/?@]+\.(txt|list|lst|csv|tsv|jsonl|meta4|metalink)$/i.test(word)) {
    throw new UsageError(`"${word}" is not a URL; to download a list, use -i ${word}`);
  }
  parseUrl(word);
}

async function runMany(urls: string[], flags: Flags, signal: AbortSignal): Promise<number> {
  const stray = urls.find((url) => !url.includes("://"));
  if (stray !== undefined) {
    // It may be a URL that lacks only its scheme, with a password or a token in it.
    const shown = /[@?]/.test(stray) ? "one of the words" : `"${stray}"`;
    throw new UsageError(`${shown} is not a URL; for several URLs, name the folder with -d`);
  }
  urls.forEach(parseUrl);
  const ofOneFile: (keyof Flags)[] = urls.length > 1 ? ["sha512", "sha256", "md5"] : [];
  const misfit = [...ofOneFile, "mirror", "upload"].find((key) => key in flags) as keyof Flags | undefined;
  if (misfit) {
    throw new UsageError(`${spelled(misfit)} is for a single URL; in a batch, use a list or --checksum`);
  }
  const { folder = flags.extract ? flags.output : undefined } = placeOf(flags);
  if (flags.output !== undefined && (flags.output === "-" || folder === undefined)) {
    throw new UsageError("--output names one file, but this is a batch; name the folder with -d");
  }
  const { runList } = await import("./list.ts");
  return await runList(urls, { ...flags, dir: folder ?? flags.dir, output: undefined }, signal);
}
