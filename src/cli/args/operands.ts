import { hasScheme, parseUrl } from "../../http/url.ts";
import { isSourceUrl, refuseUrlAsPath } from "../../resolve/source_url.ts";
import { UsageError } from "../../util/errors.ts";
import { readAddress } from "./address.ts";
import { COMMANDS, type Flags } from "./options.ts";
import { closest } from "./parse.ts";
import { spelled } from "./settings.ts";
import { createReporter } from "../display/reporter.ts";

const LIST_NAME = /^[^?@]+\.(txt|list|lst|csv|tsv|jsonl?|md|xml|html?|meta4|metalink)(\.gz)?$/i;

/** Sorts a download's words into whole URLs and DEST, which becomes `flags.output`. */
export function readOperands(words: string[], given: Flags): { urls: string[]; flags: Flags } {
  const flags = withSchemes(given);
  refuseUrlAsPath("--output", flags.output);
  refuseUrlAsPath("--dir", flags.dir);
  refuseUrlAsPath("--parts-dir", flags.partsDir);
  refuseUrlAsPath("--failed", flags.failed);
  refuseUrlAsPath("--lock", flags.lock);
  refuseLooseGlob(words, flags);
  const hasDestination = words.length === 2 && isDestination(words[1], words[0], flags);
  const urls = (hasDestination ? [words[0]] : words).map((word, index) => urlOf(word, index, words, flags));
  if (hasDestination) {
    if (flags.output !== undefined) {
      throw new UsageError("both DEST and --output name the destination; give one");
    }
    flags.output = words[1];
    if (!hasScheme(words[0]) && readAddress(words[1])) {
      const message = "the second word is taken as the destination; to download it too, write its https://";
      createReporter(flags).notice({ level: "warn", message });
    }
  }
  if (looksLikeCopy(urls, flags)) {
    const message =
      "both URLs are downloaded, and nothing is copied to the second; haul does not write to buckets";
    createReporter(flags).notice({ level: "warn", message });
  }
  if (flags.output === "/dev/stdout" || flags.output === "/dev/fd/1") flags.output = "-";
  return { urls, flags };
}

/** Refuses what only one file can do. `cause` is the option that makes the run a batch, if it is not a folder. */
export function refuseInBatch(flags: Flags, cause: keyof Flags | undefined): void {
  const option = (["mirror", "upload"] as const).find((key) => key in flags);
  const misfit = flags.output === "-" ? "stdout" : option && spelled(option);
  if (!misfit) return;
  throw new UsageError(
    cause
      ? `${misfit} is for a single file, and ${spelled(cause)} is for a batch; choose one`
      : `${misfit} is for a single file, and this is a folder; name one of its files`,
  );
}

/** Some tools take several globs after one `--include`. Here the second would be DEST, a folder named like `*.json`. */
function refuseLooseGlob(words: string[], { include, exclude, recursive, extract, base }: Flags): void {
  const hasGlobs = Boolean(include || exclude);
  if (base !== undefined || !(hasGlobs || recursive || extract || words.some(isSourceUrl))) return;
  const wildcard = hasGlobs ? /[*?]|\[.+\]/ : /\*/;
  const glob = words.find((word) => wildcard.test(word) && !hasScheme(word) && !readAddress(word));
  if (glob === undefined) return;
  const option = exclude && !include ? "--exclude" : "--include";
  throw new UsageError(
    `${
      quoted(glob)
    } is a glob, not a destination; write ${option} before each glob, or name the folder with -d`,
  );
}

/** To `aws s3 cp`, `s5cmd` and `gsutil`, a bucket's URL in the second place is the destination. */
function looksLikeCopy(urls: string[], { dir, output }: Flags): boolean {
  const hasFolder = (dir ?? output) !== undefined;
  return urls.length === 2 && /^(?:s3|gs):/i.test(urls[1]) && (!hasFolder || urls[1].endsWith("/"));
}

/** A word may be a mistyped URL, with a password or a token in it. */
function quoted(word: string): string {
  return /@|\?(?![?*.]|$)/.test(word) ? "one of the words" : `"${word}"`;
}

/** The flags, with a scheme in each value that is an address. */
function withSchemes(given: Flags): Flags {
  const flags = { ...given };
  const whole = (text: string): string => readAddress(text, expectsTls(given))?.url ?? text;
  if (flags.mirror) flags.mirror = flags.mirror.map(whole);
  if (flags.upload) flags.upload = whole(flags.upload);
  if (flags.base) flags.base = whole(flags.base);
  if (flags.input && readAddress(flags.input)?.isUnmistakable && !isLocalFile(flags.input)) {
    flags.input = whole(flags.input);
  }
  return flags;
}

function expectsTls({ insecure, cacert, cert }: Flags): boolean {
  return Boolean(insecure || cacert || cert);
}

/** After a whole URL, any word without a scheme is DEST. After a shortened one, it may be shortened alike. */
function isDestination(word: string, first: string, flags: Flags): boolean {
  if (word.includes("://") && (hasScheme(word) || !readAddress(word))) return false;
  if (hasScheme(first) || word === "-") return true;
  if (flags.base !== undefined) return false;
  const address = readAddress(word);
  return !address || !(address.isUnmistakable || address.host === readAddress(first)?.host);
}

function urlOf(word: string, index: number, words: string[], flags: Flags): string {
  if (isSourceUrl(word)) return word;
  if (hasScheme(word) || /^https?:/i.test(word)) {
    parseUrl(word);
    return word;
  }
  if (flags.base !== undefined) return parseUrl(URL.parse(word, parseUrl(flags.base)) ?? word).href;
  const address = readAddress(word, expectsTls(flags));
  if (address && (address.isUnmistakable || !isLocalFile(word))) return address.url;
  const advice = index === 0 ? adviceForFirst(word, words) : adviceForLater(words, flags);
  throw new UsageError(`${quoted(word)} is not a URL; ${advice}`);
}

function adviceForLater(words: string[], { include, exclude }: Flags): string {
  const hasOneUrl = words.filter(hasScheme).length === 1;
  return hasOneUrl && (include || exclude || isSourceUrl(words[0]))
    ? "to choose files, write --include before each name, and name the folder with -d"
    : "for several URLs, name the folder with -d";
}

function adviceForFirst(word: string, words: string[]): string {
  if (words.length === 2 && isSourceUrl(words[1])) {
    return "haul only downloads, so the URL comes first and DEST second";
  }
  const command = closest(word, Object.values(COMMANDS).flatMap(({ words }) => words));
  if (command && !/[./]/.test(word)) return `did you mean haul ${command}?`;
  if (LIST_NAME.test(word) || isLocalFile(word)) return `to download a list, use -i ${word}`;
  return "give one like https://example.com/file";
}

/** Asks for no permission: a download to a pipe needs none to read. */
function isLocalFile(path: string): boolean {
  try {
    return Deno.permissions.querySync({ name: "read", path }).state === "granted" &&
      Deno.statSync(path).isFile;
  } catch {
    return false;
  }
}
