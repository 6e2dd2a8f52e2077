// The text of a lock file, which docs/locks.md describes. Every later release has to read what this one writes.
import { algorithmNamed, type Digest, fromHex } from "../checksum/digest.ts";
import { type Hashes, isStrong, type Pieces, piecesCover } from "../checksum/pieces.ts";
import { isStorable } from "../resolve/listed_path.ts";
import type { UnpackedEntry } from "../sink/extract/options.ts";
import { splitLines } from "../text/lines.ts";
import { printable } from "../text/printable.ts";
import { UsageError } from "../util/errors.ts";

const VERSION = 1;
const MAX_LINE_LENGTH = 1 << 20;
const MAX_PATH_LENGTH = 4096;
const RESTORE = "restore the lock from version control, or remove it to make a new one";

/** What the command asked for. A lock serves only commands that ask for the same. */
export interface Request {
  /** The URL without its secrets or, for a list, a hash of its jobs. */
  source: string;
  revision?: string;
  recursive?: true;
  include?: string[];
  exclude?: string[];
  extract?: true;
  stripComponents?: number;
}

/** A file below the folder. */
export interface LockedFile extends Hashes {
  path: string;
  size: number;
}

/** A symbolic link that came out of an archive. */
export interface LockedLink {
  path: string;
  link: string;
}

export type Item = LockedFile | LockedLink;

/** One download. For an archive, `path` is the folder that it is unpacked into, which is empty for the root. */
export interface Entry extends LockedFile {
  url: string;
  /** Secrets were taken out of the URL's query, so the command has to supply them. */
  signed?: true;
  mirrors?: string[];
  /** An object's version in its bucket. */
  version?: string;
  /** What a listing shows of these bytes, if that is not their strong hash: a weak hash, or an ETag. */
  tag?: string;
  /** Present for an archive. */
  unpacked?: Item[];
}

export interface Lock {
  request: Request;
  /** The source is one file, so DEST is that file and not the folder. */
  isOneFile: boolean;
  entries: Entry[];
}

/** What `entry` puts into the folder. */
export function itemsOf(entry: Entry): Item[] {
  return entry.unpacked ?? [entry];
}

export function spellDigest({ algorithm, hex }: Digest): string {
  return `${algorithm}:${hex}`;
}

/** What an item holds, as text that is equal for equal content. */
export function hashOf(item: LockedLink | Hashes): string {
  return "link" in item ? `link:${item.link}` : spellDigest(item.digest);
}

/** The items of an archive that was unpacked into `folder`. */
export function unpackedItems(folder: string, entries: UnpackedEntry[]): Item[] {
  return entries.map((entry) => {
    const path = folder === "" ? entry.path : `${folder}/${entry.path}`;
    return entry.kind === "link"
      ? { path, link: entry.target }
      : { path, size: entry.size, digest: { algorithm: "sha512", hex: entry.sha512 } };
  });
}

export function formatLock({ request, isOneFile, entries }: Lock): string {
  const { source, revision, recursive, include, exclude, extract, stripComponents } = request;
  const settings = { source, revision, recursive, include, exclude, extract, stripComponents };
  const rows = entries.toSorted((a, b) => byPath(a, b) || compare(a.url, b.url)).flatMap((entry) => {
    const { url, signed, mirrors, version, tag, pieces, unpacked } = entry;
    const { path, ...content } = rowOf(entry);
    const row = {
      ...unpacked ? { into: path } : { path },
      ...{ ...content, url, signed, mirrors, version, tag },
      pieces: pieces && { length: pieces.length, algorithm: pieces.algorithm, hashes: pieces.hexes },
    };
    return [row, ...unpacked?.toSorted(byPath).map(rowOf) ?? []];
  });
  const header = { haulLock: VERSION, ...settings, oneFile: isOneFile || undefined };
  return [header, ...rows, { end: rows.length }].map((row) => `${visibleJson(row)}\n`).join("");
}

function rowOf(item: Item): { path: string; link?: string; size?: number; hash?: string } {
  const { path } = item;
  return "link" in item
    ? { path, link: item.link }
    : { path, size: item.size, hash: spellDigest(item.digest) };
}

/** Characters that could hide or reorder text in a review of the lock are written as escapes. */
function visibleJson(row: object): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(row).replace(/[\x7f-\xa0\u200b-\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g, escape);
}

function byPath(a: { path: string }, b: { path: string }): number {
  return compare(a.path, b.path);
}

/** By code units, which no locale changes. */
function compare(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

type Row = Record<string, unknown>;

/** What is wrong with one line. */
class BadRow extends Error {}

/** Reads a lock, or throws a `UsageError` that names `label` and the line. */
export function parseLock(text: string, label: string): Lock {
  const refusal = (problem: string, way = RESTORE): UsageError =>
    new UsageError(`${printable(label)} ${problem}; ${way}`);
  const lines = splitLines(text).map((line, index) => ({ line: line.trim(), number: index + 1 }))
    .filter(({ line }) => line !== "" && !/^(?:#|\/\/)/.test(line));
  if (lines.length === 0) throw refusal("is empty");
  if (/^<{7} /m.test(text)) throw refusal("has an unresolved merge conflict", "keep one side whole");
  if (!text.includes('"haulLock"')) throw refusal("is not a lock that haul wrote", "name another file");
  if (!/^\{.*"haulLock"/s.test(lines[0].line)) {
    throw refusal("has been reformatted, or has text before its first line");
  }
  const version = Number(/"haulLock"\s*:\s*(\d+)/.exec(lines[0].line)?.[1]);
  if (version > VERSION) throw refusal(`has format ${version}, from a later haul`, "upgrade haul to use it");
  const end = /^\{\s*"end"\s*:\s*(\d+)(?:\.0)?\s*\}$/.exec(lines.pop()!.line);
  if (!end) throw refusal("is cut short, or its last line was changed");

  let lock: Lock | undefined;
  const paths = new PathSet();
  for (const { line, number } of lines) {
    try {
      const row = parseRow(line);
      if (lock) addRow(lock, row, paths);
      else lock = readHeader(row);
    } catch (error) {
      throw error instanceof BadRow ? refusal(`line ${number}: ${error.message}`) : error;
    }
  }
  if (Number(end[1]) !== lines.length - 1) {
    throw refusal(`should list ${end[1]} files and has ${lines.length - 1}`);
  }
  return lock!;
}

function parseRow(line: string): Row {
  if (line.length > MAX_LINE_LENGTH) throw new BadRow("it is over 1 MiB long");
  try {
    if (line.startsWith("{")) return JSON.parse(line);
  } catch {
    // Reported below.
  }
  throw new BadRow("it is not a JSON object");
}

const isText = (value: unknown): value is string => typeof value === "string";
const isTexts = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText);
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && value as number >= 0;
const isTrue = (value: unknown): value is true => value === true;
const isAddress = (value: unknown): value is string =>
  isText(value) && (/^(?:hf|s3|gs):\/\/./.test(value) || isHttpUrl(value));
const isHttpUrl = (value: string): boolean => /^https?:\/\//.test(value) && URL.canParse(value);

function required<T>(row: Row, name: string, isValid: (value: unknown) => value is T): T {
  const value = row[name];
  if (isValid(value)) return value;
  throw new BadRow(`"${name}" is ${value === undefined ? "missing" : "malformed"}`);
}

/** Those of the fields in `tests` that `row` has. */
function optional(row: Row, tests: Record<string, (value: unknown) => value is unknown>): Row {
  const fields: Row = {};
  for (const name in tests) if (name in row) fields[name] = required(row, name, tests[name]);
  return fields;
}

function readHeader(row: Row): Lock {
  required(row, "haulLock", (value) => value === VERSION);
  const request = {
    source: required(row, "source", isText),
    ...optional(row, { revision: isText, recursive: isTrue, include: isTexts, exclude: isTexts }),
    ...optional(row, { extract: isTrue, stripComponents: isCount }),
  };
  return { request, isOneFile: "oneFile" in optional(row, { oneFile: isTrue }), entries: [] };
}

function addRow({ request, entries }: Lock, row: Row, paths: PathSet): void {
  const isUnpacked = request.extract && !("into" in row);
  if (isUnpacked) {
    const path = paths.add(required(row, "path", isText));
    const item = "link" in row ? { path, link: required(row, "link", isText) } : readFile(row, path);
    if (entries.length === 0) throw new BadRow("an unpacked file comes before its archive");
    entries.at(-1)!.unpacked!.push(item);
    return;
  }
  const path = required(row, request.extract ? "into" : "path", isText);
  if (!request.extract) paths.add(path);
  else if (path !== "") checkPath(path);
  const entry: Entry = {
    ...readFile(row, path),
    url: required(row, "url", isAddress),
    ...optional(row, { signed: isTrue, mirrors: isTexts, version: isText, tag: isText }),
  };
  if (entry.mirrors?.every(isHttpUrl) === false) throw new BadRow('"mirrors" is malformed');
  if (request.extract) entry.unpacked = [];
  entries.push(entry);
}

function readFile(row: Row, path: string): LockedFile {
  const size = required(row, "size", isCount);
  const [name, hex = "", excess] = required(row, "hash", isText).split(":");
  const digest = strongDigest(name, hex);
  if (!digest || excess !== undefined) throw new BadRow('"hash" is not a SHA-256, SHA-384 or SHA-512');
  return "pieces" in row
    ? { path, size, digest, pieces: readPieces(row.pieces, size) }
    : { path, size, digest };
}

function strongDigest(name: unknown, hex: string): Digest | undefined {
  const algorithm = isText(name) ? algorithmNamed(name) : undefined;
  const digest = algorithm && fromHex(algorithm, hex);
  return digest && isStrong(digest) ? digest : undefined;
}

function readPieces(value: unknown, size: number): Pieces {
  const { length, algorithm, hashes }: Row = Object(value);
  const digests = isTexts(hashes) ? hashes.map((hex) => strongDigest(algorithm, hex)) : [];
  if (isCount(length) && digests.length > 0 && digests.every((digest) => digest !== undefined)) {
    const pieces = { algorithm: digests[0].algorithm, length, hexes: digests.map(({ hex }) => hex) };
    if (piecesCover(pieces, size)) return pieces;
  }
  throw new BadRow('"pieces" is malformed, or does not fit the size');
}

function checkPath(path: string): void {
  const names = path.split("/");
  const shown = printable(path.slice(0, 200));
  if (path.startsWith("/") || names.includes("..")) throw new BadRow(`${shown} leads outside the folder`);
  const isSound = (name: string): boolean => name !== "" && name !== "." && isStorable(name);
  const hasBackslash = Deno.build.os === "windows" && path.includes("\\");
  if (path.length > MAX_PATH_LENGTH || hasBackslash || !names.every(isSound)) {
    throw new BadRow(`no file on this system can have the path "${shown}"`);
  }
}

/** The paths of a lock. None may be listed twice, or be both a file and a folder. */
class PathSet {
  readonly #files = new Set<string>();
  readonly #folders = new Set<string>();

  add(path: string): string {
    checkPath(path);
    if (this.#files.has(path)) throw new BadRow(`${printable(path)} is listed twice`);
    let clash = this.#folders.has(path) ? path : undefined;
    for (const folder of foldersOf(path)) {
      if (this.#folders.has(folder)) break;
      if (this.#files.has(folder)) clash = folder;
      this.#folders.add(folder);
    }
    if (clash) throw new BadRow(`${printable(clash)} is both a file and a folder`);
    this.#files.add(path);
    return path;
  }
}

/** For `a/b/c`: `a/b`, then `a`. */
export function* foldersOf(path: string): Generator<string> {
  for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1)) {
    yield path.slice(0, end);
  }
}
