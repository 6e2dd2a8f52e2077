import { takeChecksums } from "./beside_url.ts";
import type { Context } from "./context.ts";
import { addChecksum, hasScheme, jobFrom, type ListJob } from "./job.ts";
import { startsWithSource } from "./plain.ts";

const BULLET = /^(?:[-*+•–>]|\d{1,9}[.)]) +(?:\[[ xX]\] +)?/;
/** The end of `[text](TARGET "title")`. A target may hold one level of brackets, as Wikipedia's do. */
const INLINE_LINK = /\]\( *(?:<([^<>]*)>|((?:\\.|[^\s()\\]|\([^\s()]*\))+))(?: +(?:"[^"]*"|'[^']*'))? *\)/g;
const DEFINITION = /^\[[^\]]+\]: +(?=\S)/;
const BARE_URL = /\b[a-z][a-z0-9]{1,15}:\/\/[^\s<>"`|“”]+/gi;

/** Whether a trimmed line has a link of the form `[text](URL)`, other than after a URL that starts it. */
export function hasMarkdownLink(line: string): boolean {
  return line.includes("](") && !startsWithSource(line) && line.search(INLINE_LINK) >= 0;
}

/** Whether a trimmed line shows that its list is Markdown. In a row with tabs, a bullet is a part of a caption. */
export function isMarkdown(line: string, context: Context): boolean {
  if (/\t\w+:\/\//.test(line)) return false;
  const mayHoldLink = line.includes("://") || context.options.base !== undefined;
  return hasMarkdownLink(line) || mayHoldLink && (BULLET.test(line) || DEFINITION.test(line));
}

/** A job for each link and URL on a trimmed line. The text around them names nothing. */
export function markdownJobs(line: string, context: Context): ListJob[] {
  const { base } = context.options;
  const targets: string[] = [];
  let prose = "";
  let end = 0;
  for (const link of line.matchAll(INLINE_LINK)) {
    const before = line.slice(end, link.index);
    // A link's own text is often its URL, shortened.
    prose += `${before.slice(0, Math.max(before.lastIndexOf("["), 0))} `;
    // In `[![alt](image)](target)` the image is only what the link looks like.
    if (before === "") targets.pop();
    targets.push((link[1] ?? link[2]).replace(/\\([^\w\s])/g, "$1").replaceAll("&amp;", "&"));
    end = link.index + link[0].length;
  }
  prose += line.slice(end);
  for (const [url] of prose.matchAll(BARE_URL)) targets.push(withoutPunctuation(url));
  const bulleted = line.replace(BULLET, "");
  if (targets.length === 0 && base !== undefined && /^\S+\.\w+$/.test(bulleted)) targets.push(bulleted);
  if (targets.length === 0 && /\S[./]\w|:\//.test(line)) {
    context.warn("text without a link is skipped; start each URL with http:// or https://");
  }
  const files = targets.filter((target) => hasScheme(target) || !/^(?:#|$|mailto:|tel:|data:)/i.test(target));
  const jobs = files.map((target) => jobFrom([target], base));
  if (jobs.length === 1) {
    for (const checksum of takeChecksums(prose.replaceAll("`", " "))[0]) addChecksum(jobs[0], checksum);
  }
  return jobs;
}

/** A URL in a sentence ends before the full stop, the emphasis, and a bracket that it did not open. */
function withoutPunctuation(url: string): string {
  let unopened = url.split(/[)\]]/).length - url.split(/[([]/).length;
  let end = url.length;
  while (/[.,;:!?*']/.test(url[end - 1]) || /[)\]]/.test(url[end - 1]) && unopened-- > 0) end--;
  return url.slice(0, end);
}
