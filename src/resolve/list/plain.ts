import { UsageError } from "../../util/errors.ts";
import { hasScheme, jobFrom, type ListJob, setPath } from "./job.ts";

const CLOSING_QUOTES: Record<string, string> = { '"': '"', "'": "'", "“": "”", "‘": "’", "„": "“", "<": ">" };

/** Reads a trimmed line of `URL`, `URL DEST` or tab-separated mirrors, each perhaps quoted, and a `# comment`. */
export function parsePlain(line: string): ListJob {
  if (!/[\s"'“‘„<]/.test(line)) return jobFrom([line]);
  const sources: string[] = [];
  let rest = line;
  for (;;) {
    const [source, after] = takeQuoted(rest) ?? takeWord(rest);
    sources.push(source.trim());
    rest = after.trimStart();
    const isTabbed = after.slice(0, after.length - rest.length).includes("\t");
    if (!isTabbed || !hasScheme(rest[0] in CLOSING_QUOTES ? rest.slice(1) : rest)) break;
  }
  const job = jobFrom(sources);
  setPath(job, "output", destination(rest));
  return job;
}

/** `text` without the quotes around it, if it has any. */
export function unquoted(text: string): string {
  const quoted = takeQuoted(text);
  return quoted?.[1] === "" ? quoted[0] : text;
}

function destination(text: string): string {
  const quoted = takeQuoted(text);
  if (quoted && /^(?:\s+#|$)/.test(quoted[1])) return quoted[0];
  // `Track #1.mp3` is a name; a comment's mark stands alone or in the destination's place.
  const path = text.replace(/^#.*|\s#(?:\s.*|$)/s, "").trimEnd();
  if (path.includes("\t")) {
    throw new UsageError("more than two columns; name them in a header row, or remove some");
  }
  return path;
}

function takeQuoted(text: string): [value: string, rest: string] | undefined {
  const closing = CLOSING_QUOTES[text[0]];
  if (!closing) return undefined;
  // A closing quote inside a word is an apostrophe.
  let end = text.indexOf(closing, 1);
  while (end >= 0 && /\S/.test(text[end + 1] ?? " ")) end = text.indexOf(closing, end + 1);
  return end < 0 ? undefined : [text.slice(1, end), text.slice(end + 1)];
}

function takeWord(text: string): [value: string, rest: string] {
  const end = text.search(/\s|$/);
  return [text.slice(0, end), text.slice(end)];
}
