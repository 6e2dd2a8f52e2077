import { decodeUtf8OrLegacy } from "../text/decode.ts";
import { percentBytes } from "../text/percent.ts";

const MAX_NAME_BYTES = 255;
/** Room for the suffixes of the partial and state files. */
const RESERVED_BYTES = 32;
/** An extension is looked for in this many last characters. */
const EXTENSION_WINDOW = 20;

const INVISIBLE = /[\p{Cc}\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/gu;
const FORBIDDEN = /[/\\:*?"<>|\p{Cs}]/gu;
export const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³]) *(?:\.|$)/i;
const EXTENSION = /(?:(?:\.pkg)?\.tar)?\.[a-z0-9]{1,12}$/i;

const encoder = new TextEncoder();

/**
 * Makes `text` one file name that is harmless on Linux, macOS and Windows, or undefined if nothing is left.
 * It takes at most `255 - reserveBytes` bytes of UTF-8 and keeps its extension.
 */
export function safeName(text: string, reserveBytes: number = RESERVED_BYTES): string | undefined {
  const spaced = text.replace(/[\t\r\n]+/g, " ").replace(INVISIBLE, "");
  if (!/[^\s./\\]/.test(spaced)) return undefined;
  const name = trimEnd(spaced.replace(/^[\s./\\]+/, "").replace(FORBIDDEN, "_")).normalize("NFC");
  const limit = MAX_NAME_BYTES - reserveBytes;
  const fitted = fit(name, "", limit);
  // A lone dash would be taken for standard output.
  return (WINDOWS_DEVICE.test(fitted) || fitted === "-" ? fit(`_${fitted}`, "", limit) : fitted) || undefined;
}

/** Whether `text` holds control characters, or others that hide or reorder a part of it on a screen. */
export function hasInvisible(text: string): boolean {
  return text.search(INVISIBLE) >= 0;
}

/** The safe name of the last segment of the URL's path, if it has one. */
export function nameFromUrl(url: URL): string | undefined {
  return safeName(decodeSegment(url.pathname.slice(url.pathname.lastIndexOf("/") + 1)));
}

/** The text that one segment of a URL's path spells. */
export function decodeSegment(segment: string): string {
  return segment.includes("%") ? decodeUtf8OrLegacy(percentBytes(segment)) : segment;
}

/** Puts `suffix` before the extension (`a.tar.gz` becomes `a-2.tar.gz`), shortening the stem where it must. */
export function withSuffix(name: string, suffix: string): string {
  return fit(name, suffix, MAX_NAME_BYTES - RESERVED_BYTES);
}

function fit(name: string, suffix: string, limit: number): string {
  if (suffix === "" && name.length * 3 <= limit) return name;
  const extension = EXTENSION.exec(name.slice(1).slice(-EXTENSION_WINDOW))?.[0] ?? "";
  const room = limit - encoder.encode(suffix + extension).length;
  const stem = cut(name.slice(0, name.length - extension.length), room);
  return trimEnd(stem === "" ? cut(suffix || name, limit) : stem + suffix + extension);
}

function cut(text: string, bytes: number): string {
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(Math.max(bytes, 0))).read);
}

/** Windows drops dots and spaces from the end of a name. */
function trimEnd(name: string): string {
  let end = name.length;
  while (end > 0 && /[\s.]/.test(name[end - 1])) end--;
  return name.slice(0, end);
}
