import { parseSize } from "../text/units.ts";
import type { Span } from "../util/spans.ts";
import { type Reply, textReply } from "./reply.ts";

const ZEROS = new Uint8Array(1024 * 1024);

/** A file that is ready to be sent. */
export interface Content {
  size: number;
  /** Strong, with its quotes. */
  etag: string;
  modified?: Date;
  /** Each piece is valid until the next is asked for. */
  read(span: Span): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  close?(): void;
}

/** The virtual file of zeros whose name is its size, such as `654321`, `10M` or `3GiB`. */
export function zerosNamed(name: string): Content | undefined {
  const size = parseSize(name);
  if (size === undefined) return undefined;
  return {
    size,
    etag: `"zeros-${size}"`,
    *read({ start, end }): Iterable<Uint8Array> {
      for (let at = start; at < end; at += ZEROS.length) {
        yield ZEROS.subarray(0, Math.min(ZEROS.length, end - at));
      }
    },
  };
}

/** Answers a request for `content` as its conditions and range call for (RFC 9110, sections 13 and 14). */
export function contentReply(content: Content, asked: Map<string, string>): Reply {
  return { ...choose(content, asked), close: content.close };
}

function choose(content: Content, asked: Map<string, string>): Reply {
  const { size, etag } = content;
  const modified = content.modified?.toUTCString();
  const validators = { etag, ...(modified && { "last-modified": modified }) };
  // NaN, and so neither earlier nor later, where a date is missing or malformed.
  const newerThan = (header: string): number =>
    Date.parse(modified ?? "") - Date.parse(asked.get(header) ?? "");

  const ifMatch = asked.get("if-match");
  if (ifMatch ? !lists(ifMatch, etag) : newerThan("if-unmodified-since") > 0) return textReply(412);
  const ifNoneMatch = asked.get("if-none-match");
  if (ifNoneMatch ? lists(ifNoneMatch.replaceAll("W/", ""), etag) : newerThan("if-modified-since") <= 0) {
    return { status: 304, headers: validators };
  }

  const ifRange = asked.get("if-range");
  const isSameFile = ifRange === undefined || ifRange === etag || ifRange === modified;
  const range = isSameFile ? parseRange(asked.get("range"), size) : undefined;
  if (range === "unsatisfiable") return textReply(416, { ...validators, "content-range": `bytes */${size}` });
  const { start, end } = range ?? { start: 0, end: size };
  const headers = {
    ...validators,
    "accept-ranges": "bytes",
    "content-type": "application/octet-stream",
    "content-length": String(end - start),
    ...(range && { "content-range": `bytes ${start}-${end - 1}/${size}` }),
  };
  return { status: range ? 206 : 200, headers, body: content.read({ start, end }) };
}

function lists(header: string, etag: string): boolean {
  return header === "*" || header.split(",").some((item) => item.trim() === etag);
}

/**
 * The part of `size` bytes that a `Range` header asks for. Undefined means the whole: a server may ignore a header
 * that is malformed or lists several ranges, and ignoring any for an empty file spares its clients a 416.
 */
export function parseRange(header: string | undefined, size: number): Span | "unsatisfiable" | undefined {
  const [, first, last] = /^bytes=[ \t]*(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if ((!first && !last) || size === 0) return undefined;
  if (first && last && Number(last) < Number(first)) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < size ? { start, end } : "unsatisfiable";
}
