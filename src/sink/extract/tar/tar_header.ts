import { decodeUtf8OrLegacy } from "../../../text/decode.ts";
import { damaged } from "../archive_errors.ts";

export const BLOCK = 512;

/** The fields of a header block that haul uses. */
export interface TarHeader {
  type: string;
  name: string;
  target: string;
  mode: number;
  size: number;
  mtime: number;
}

/** Whether the block's checksum holds, which is the only mark that the oldest tar format has. */
export function isTarHeader(block: Uint8Array): boolean {
  if (block.length < BLOCK) return false;
  let sum = 0;
  let highBytes = 0;
  for (let index = 0; index < BLOCK; index++) {
    const byte = index >= 148 && index < 156 ? 32 : block[index];
    sum += byte;
    highBytes += byte >> 7;
  }
  const stated = octalAt(block, 148, 8);
  // Some old programs summed signed bytes.
  return stated === sum || stated === sum - 256 * highBytes;
}

export function isZero(bytes: Uint8Array): boolean {
  for (let index = 0; index < bytes.length; index++) if (bytes[index] !== 0) return false;
  return true;
}

export function parseHeader(block: Uint8Array): TarHeader {
  if (!isTarHeader(block)) throw damaged("a tar header fails its checksum");
  const name = textAt(block, 0, 100);
  // GNU's own format, marked "ustar ", keeps other things where POSIX has the prefix.
  const prefix = block[345] !== 0 && textAt(block, 257, 6) === "ustar" ? textAt(block, 345, 155) : "";
  return {
    type: block[156] === 0 ? "0" : String.fromCharCode(block[156]),
    name: prefix ? `${prefix}/${name}` : name,
    target: textAt(block, 157, 100),
    mode: numberAt(block, 100, 8),
    size: countOf(numberAt(block, 124, 12)),
    mtime: numberAt(block, 136, 12),
  };
}

/** The records of a pax header in order: each is `LENGTH KEY=VALUE\n`. */
export function parsePax(bytes: Uint8Array): [key: string, value: string][] {
  const records: [string, string][] = [];
  for (let start = 0; start < bytes.length && bytes[start] !== 0;) {
    const space = bytes.indexOf(32, start);
    const equals = bytes.indexOf(61, space);
    const end = space < 0 ? 0 : start + countOf(decodeUtf8OrLegacy(bytes.subarray(start, space)));
    if (equals < 0 || equals >= end || bytes[end - 1] !== 10) throw damaged("a pax header is malformed");
    const key = decodeUtf8OrLegacy(bytes.subarray(space + 1, equals));
    if (/^(path|linkpath|size|mtime)$|^GNU\.sparse\./.test(key)) {
      records.push([key, decodeUtf8OrLegacy(bytes.subarray(equals + 1, end - 1))]);
    }
    start = end;
  }
  return records;
}

/** Text up to the first zero byte. Deno cannot write names that are not UTF-8; Windows-1252 keeps those apart. */
export function textAt(bytes: Uint8Array, start: number, length: number): string {
  if (bytes[start] === 0) return "";
  const field = bytes.subarray(start, start + length);
  const end = field.indexOf(0);
  return decodeUtf8OrLegacy(end < 0 ? field : field.subarray(0, end));
}

/** A number in octal or, when its top bit is set, in base 256. */
export function numberAt(block: Uint8Array, start: number, length: number): number {
  let value = block[start] === 0xff ? -1 : block[start] & 0x7f;
  if (block[start] < 0x80) value = octalAt(block, start, length);
  else for (let index = start + 1; index < start + length; index++) value = value * 256 + block[index];
  if (!Number.isSafeInteger(value)) throw damaged("a tar header holds a bad number");
  return value;
}

/** Checks a size or an offset, given as a number or in decimal. */
export function countOf(value: number | string | undefined): number {
  const count = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  if (typeof count === "number" && Number.isSafeInteger(count) && count >= 0) return count;
  throw damaged("a tar header holds a bad size");
}

function octalAt(block: Uint8Array, start: number, length: number): number {
  let value = 0;
  for (let index = start; index < start + length && block[index] !== 0; index++) {
    const digit = block[index] - 48;
    if (block[index] !== 32) value = digit >= 0 && digit < 8 ? value * 8 + digit : NaN;
  }
  return value;
}
