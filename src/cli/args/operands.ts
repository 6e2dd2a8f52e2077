import { hasScheme, parseUrl } from "../../http/url.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import { UsageError } from "../../util/errors.ts";
import { readAddress } from "./address.ts";
import { COMMANDS, type Flags } from "./options.ts";
import { closest } from "./parse.ts";
import { createReporter } from "../display/reporter.ts";

const LIST_NAME = /^[^?@]+\.(txt|list|lst|csv|tsv|jsonl?|md|xml|html?|meta4|metalink)(\.gz)?$/i;

/** Sorts a download's words into whole URLs and DEST, which becomes `flags.output`. */
export function readOperands(words: string[], given: Flags): { urls: string[]; flags: Flags } {
  const flags = withSchemes(given);
  const hasDestination = words.length === 2 && isDestination(words[1], words[0], flags);
  const urls = (hasDestination ? [words[0]] : words).map((word, index) => urlOf(word, index === 0, flags));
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
  if (flags.output === "/dev/stdout" || flags.output === "/dev/fd/1") flags.output = "-";
  return { urls, flags };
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

function urlOf(word: string, isFirst: boolean, flags: Flags): string {
  if (isSourceUrl(word)) return word;
  if (hasScheme(word) || /^https?:/i.test(word)) {
    parseUrl(word);
    return word;
  }
  if (flags.base !== undefined) return parseUrl(URL.parse(word, parseUrl(flags.base)) ?? word).href;
  const address = readAddress(word, expectsTls(flags));
  if (address && (address.isUnmistakable || !isLocalFile(word))) return address.url;
  // It may be a mistyped URL, with a password or a token in it.
  const shown = /[@?]/.test(word) ? "one of the words" : `"${word}"`;
  throw new UsageError(
    `${shown} is not a URL; ${isFirst ? adviceFor(word) : "for several URLs, name the folder with -d"}`,
  );
}

function adviceFor(word: string): string {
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
