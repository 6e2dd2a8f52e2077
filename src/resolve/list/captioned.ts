import { UsageError } from "../../util/errors.ts";
import { isBareHash, takeChecksums } from "./beside_url.ts";
import { cellsOf, delimitersIn } from "./cells.ts";
import type { Context } from "./context.ts";
import { addChecksum, hasScheme, jobFrom, setPath } from "./job.ts";
import { type PlainLine, startsWithSource } from "./plain.ts";
import { hasExtension, isFileName, pathHasExtension, unquoted } from "./words.ts";

/** Reads a trimmed line that has other text before its URL; undefined for any other line. */
export async function parseCaptioned(line: string, context: Context): Promise<PlainLine | undefined> {
  if (!line.includes("://") || startsWithSource(line)) return undefined;
  const cells = await cellsAroundUrl(line);
  const urls = cells.filter(hasScheme);
  if (urls.length > 1) {
    throw new UsageError("the row has several URLs; give the number of their column with --column");
  }
  const others = cells.filter((cell) => cell !== "" && !hasScheme(cell));
  // With no letter or digit in it, the text is more likely a mark that comments the URL out.
  if (urls.length === 0 || !line.includes("\t") && !/[\p{L}\p{N}]/u.test(others.join(""))) return undefined;
  const job = jobFrom(urls);
  let hasProse = false;
  for (const cell of others) {
    const [checksums, text] = others.length === 1 && isBareHash(cell) ? [[cell], ""] : takeChecksums(cell);
    for (const checksum of checksums) addChecksum(job, checksum);
    if (others.length === 1 && isNameFor(job.url, text)) setPath(job, "output", text);
    else hasProse ||= text !== "";
  }
  if (hasProse) {
    context.warn(
      "the text beside the URL is ignored; to use it as the file's name, add the header row `output,url`",
    );
  }
  return { job, hasProse };
}

/** A caption can happen to end like a name, so one of several words must also end as its URL does. */
function isNameFor(url: string, text: string): boolean {
  return isFileName(text) && (!/\s/.test(text) || url.endsWith(text.slice(text.lastIndexOf("."))));
}

async function cellsAroundUrl(line: string): Promise<string[]> {
  for (const delimiter of delimitersIn(line)) {
    const cells = await cellsOf(line, delimiter).catch((): string[] => []);
    const url = cells.findLast(hasScheme);
    if (url === undefined) continue;
    if (delimiter === "\t" || line.includes(`"${url}"`)) return cells;
    // The delimiter after a URL may be a part of it, unless a space or an extension has ended it.
    const isWhole = url === cells.at(-1) || pathHasExtension(url) || line.includes(`${url} `);
    if (isWhole && !/\s/.test(url)) return cells;
  }
  const start = line.search(/\s\S+$/);
  const caption = line.slice(0, Math.max(start, 0)).trim();
  const url = unquoted(line.slice(start + 1).replace(/^\((.*)\)$/, "$1"));
  if (caption.includes("://")) return [];
  return [hasExtension(unquoted(caption)) ? unquoted(caption) : caption, url];
}
