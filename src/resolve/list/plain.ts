import { UsageError } from "../../util/errors.ts";
import { setDestination, takeChecksums } from "./beside_url.ts";
import type { Context } from "./context.ts";
import { addChecksum, hasScheme, jobFrom, type ListJob, setPath } from "./job.ts";
import { hasExtension, pathHasExtension, takeQuoted, takeWord } from "./words.ts";

/** What one line asks for. */
export interface PlainLine {
  job: ListJob;
  /** The URLs as aria2 reads them, if the text after a space was taken for something else. */
  withSpaces?: string[];
  /** Whether the line has a title or a caption. */
  hasProse?: boolean;
}

/** A mark that stands alone, or brackets around all of the text. `-1.bin` and `(1).pdf` are names. */
const TITLE = /^(?:\||(?:[-–—]|--|\/\/|;|::?|[·•])\s|\([^()]*\)$|\[[^[\]]*\]$)/;
/** As sha256sum writes it. A hash that has lost some digits counts, so that its line fails. */
const HASH_FIRST = /^((?:[a-z][\w-]{1,15}[:=-])?[0-9a-f]{24,}|sha\d+-[\w+/]{43,}=*)\s+\*?(?=\S)/i;
const BSD_CHECKSUM = /^([a-z][\w-]{1,15}) ?\((.+)\) ?= ([0-9a-f]{24,})$/i;

/** Whether a trimmed line starts with a URL, which may be quoted or come after its checksum. */
export function startsWithSource(line: string): boolean {
  return hasScheme(line.replace(HASH_FIRST, "").replace(/^["'“‘„<]\s*/, "")) || BSD_CHECKSUM.test(line);
}

/**
 * Reads a trimmed line: a URL or tab-separated mirrors, each perhaps quoted, and then any of a destination or a title,
 * a labelled checksum and a `# comment`. A checksum may also come first.
 */
export function parsePlain(line: string, context: Context): PlainLine {
  const { base } = context.options;
  if (!/[\s"'“‘„<]/.test(line)) return { job: jobFrom([line], base) };
  const tagged = BSD_CHECKSUM.exec(line);
  const first = HASH_FIRST.exec(line);
  const rest = tagged?.[2] ?? line.slice(first?.[0].length);
  // In a checksum file, all that follows the hash is one path.
  const entry = tagged || first && !startsWithSource(rest)
    ? { job: jobFrom([rest], base) }
    : parseSources(rest, context);
  if (tagged || first) addChecksum(entry.job, tagged ? `${tagged[1]}:${tagged[3]}` : first![1]);
  return entry;
}

function parseSources(line: string, context: Context): PlainLine {
  const { base } = context.options;
  const cells = line.split(/\t+/).map((cell) => cell.trim());
  // No destination stands between two mirrors, so a space there is a part of the URL.
  const hasSpacedMirror = cells.slice(0, -1).some((cell) => cell.includes(" ")) && !line.includes(" #");
  if (hasSpacedMirror && cells.every(hasScheme)) {
    return { job: jobFrom(cells) };
  }
  const sources: string[] = [];
  let after = line;
  let isQuoted: boolean;
  do {
    const quoted = takeQuoted(after.trimStart());
    const [source, rest] = quoted ?? takeWord(after.trimStart());
    sources.push(source.trim());
    [after, isQuoted] = [rest, quoted !== undefined];
  } while (/^[^\S\t]*\t\s*["'“‘„<]?[a-z][a-z0-9+.-]{1,15}:\/\//i.test(after));
  const job = jobFrom(sources, base);
  const quotedPath = takeQuoted(after.trimStart());
  const [checksums, text] = takeChecksums(withoutComment(quotedPath?.[1] ?? after).trim());
  for (const checksum of checksums) addChecksum(job, checksum);
  if (quotedPath && text === "") {
    setPath(job, "output", quotedPath[0]);
    return { job };
  }
  const rest = quotedPath ? takeChecksums(withoutComment(after).trim())[1] : text;
  const hasProse = TITLE.test(rest);
  // A tab without a title shows its own URL, but another URL may be a download that would be lost.
  const other = hasProse ? rest.replace(/^\W+/, "") : "";
  if (hasScheme(other) && other !== sources[0]) throw new UsageError("two URLs; put one on each line");
  if (!hasProse && rest.includes("\t")) {
    throw new UsageError("more than two columns; name them in a header row, or give --column 1");
  }
  if (!hasProse) setDestination(job, rest, context);
  const isWhole = isQuoted || rest === "" || after[0] !== " " || checksums.length > 0 ||
    hasProse && (rest[0] === "|" || pathHasExtension(job.url) && !hasExtension(rest));
  return { job, hasProse, withSpaces: isWhole ? undefined : sources.with(-1, sources.at(-1) + after) };
}

/** `Track #1.mp3` is a name; a comment's mark stands alone or in the destination's place. */
function withoutComment(text: string): string {
  return text.replace(/^\s*#.*|\s#(?:\s.*|$)/s, "");
}
