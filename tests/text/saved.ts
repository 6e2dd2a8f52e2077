import { Buffer } from "node:buffer";

const utf16 = (text: string) => Buffer.from(text, "utf16le");

/** The ways in which editors, shells and spreadsheets save the same text. */
export const SAVED_AS: Record<string, (text: string) => Uint8Array> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a BOM": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE with a BOM and CRLF": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16BE with a BOM": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16LE": utf16,
  "UTF-16BE": (text) => utf16(text).swap16(),
  "Windows-1252": (text) => Buffer.from(text, "latin1"),
  "CR": (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "no last line ending": (text) => Buffer.from(text.trimEnd()),
  "blank lines and stray spaces": (text) => Buffer.from(`\n \n${text.replaceAll("\n", " \n\n")}`),
};

/** `bytes` in pieces of `size`. */
export function chunked(bytes: Uint8Array, size: number): Uint8Array[] {
  return Array.from(
    { length: Math.ceil(bytes.length / size) },
    (_, i) => bytes.subarray(i * size, (i + 1) * size),
  );
}

/** The text of a file under fixtures/. */
export function fixture(path: string): string {
  return Deno.readTextFileSync(new URL(`../../fixtures/${path}`, import.meta.url)).replaceAll("\r\n", "\n");
}
