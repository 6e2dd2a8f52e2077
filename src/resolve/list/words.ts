const CLOSING_QUOTES: Record<string, string> = { '"': '"', "'": "'", "“": "”", "‘": "’", "„": "“", "<": ">" };
const EXTENSION = /[^/.]\.(?:[a-z][a-z0-9]{0,11}|7z|\d{3})$/i;
/** Titles often end in a site's or a library's name. */
const NAME_IN_PROSE = /\s\S+\.(?:com|org|net|edu|gov|io|co|uk|de|js)$/i;

/** Whether `text` ends as a file's name does. */
export function hasExtension(text: string): boolean {
  return EXTENSION.test(text);
}

/** Whether the path of `url` ends as a file's name does. */
export function pathHasExtension(url: string): boolean {
  return hasExtension(url.replace(/^[^/]*\/\/[^/]*|\?.*/gs, ""));
}

/** Whether `text`, which could also be a title or a caption, is a file's name. */
export function isFileName(text: string): boolean {
  return hasExtension(text) && !NAME_IN_PROSE.test(text) && !text.includes("://");
}

/** `text` without the quotes around it, if it has any. */
export function unquoted(text: string): string {
  const quoted = takeQuoted(text);
  return quoted?.[1] === "" ? quoted[0] : text;
}

/** The quoted value at the start of `text`, if there is one, and what follows it. */
export function takeQuoted(text: string): [value: string, rest: string] | undefined {
  const closing = CLOSING_QUOTES[text[0]];
  if (!closing) return undefined;
  // A closing quote inside a word is an apostrophe.
  let end = text.indexOf(closing, 1);
  while (end >= 0 && /\S/.test(text[end + 1] ?? " ")) end = text.indexOf(closing, end + 1);
  return end < 0 ? undefined : [text.slice(1, end), text.slice(end + 1)];
}

/** The start of `text` up to any white space, and what follows it. */
export function takeWord(text: string): [value: string, rest: string] {
  const end = text.search(/\s|$/);
  return [text.slice(0, end), text.slice(end)];
}
