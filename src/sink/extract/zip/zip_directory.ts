import {
  type Entry,
  ERR_BAD_FORMAT,
  ERR_EOCDR_NOT_FOUND,
  ERR_SPLIT_ZIP_FILE,
  Reader,
  WARNING_TRAILING_CENTRAL_DIRECTORY_DATA,
  ZipReader,
} from "@zip.js/zip.js/lib/zip-core-custom.js";
import { crc32 } from "node:zlib";
import { messageOf } from "../../../util/local_error.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { damaged, unsupported } from "../archive_errors.ts";
import type { Limits } from "../limits.ts";
import type { Attributes } from "../staging/staged_tree.ts";
import { guessEncoding } from "./zip_names.ts";

const END_RECORD_BYTES = 22;
const END_SIGNATURE = 0x06054b50;
const LOCATOR_BYTES = 20;
const LOCATOR_SIGNATURE = 0x07064b50;
const MAX_COMMENT_BYTES = 0xffff;
/** This many names are enough to tell their encoding by. */
const SAMPLE_NAMES = 200;
const UNIX_HOSTS = [3, 19];
const FILE_TYPE = 0o170000;
const KINDS: Record<number, ZipEntry["kind"]> = {
  0o020000: "device",
  0o060000: "device",
  0o120000: "symlink",
  0o140000: "device",
};

const FIELDS = [
  "filename",
  "rawFilename",
  "directory",
  "versionMadeBy",
  "externalFileAttributes",
  "rawBitFlag",
  "encrypted",
  "compressionMethod",
  "offset",
  "compressedSize",
  "uncompressedSize",
  "crc32",
  "lastModDate",
] as const;
type EntryFields = Pick<Entry, typeof FIELDS[number]>;

/** What the central directory says of an entry. */
export interface ZipEntry extends Attributes {
  name: string;
  /** No CRC of the format covers the name, so it is compared with its copy in the local header. */
  nameCrc: number;
  kind: "file" | "folder" | "symlink" | "device";
  /** The compression method's number. */
  method: number;
  isEncrypted: boolean;
  /** For LZMA: the data ends in a marker. */
  hasEndMarker: boolean;
  /** Where its local header starts. */
  offset: number;
  storedSize: number;
  size: number;
  crc: number;
}

export interface ZipDirectory {
  /** In the order of their data. */
  entries: ZipEntry[];
  /** Where the directory starts, and so where the last entry ends. */
  offset: number;
  /** The encoding that names were read in, if it had to be guessed. */
  guessedEncoding?: string;
}

/** A zip that can be read at any place. */
export interface RandomAccess {
  size: number;
  read(start: number, end: number): Promise<Uint8Array>;
}

/** Returns nothing if `archive` has no central directory. */
export async function readDirectory(
  archive: RandomAccess,
  limits: Limits,
  signal: AbortSignal,
): Promise<ZipDirectory | undefined> {
  const countAt = await findZip64EntryCount(archive);
  let inParser = true;
  class Source extends Reader<void> {
    override size = archive.size;
    override async readUint8Array(start: number, length: number): Promise<Uint8Array> {
      const end = Math.min(start + length, archive.size);
      if (start < 0 || end <= start) return new Uint8Array();
      inParser = false;
      limits.countIndex(end - start);
      const bytes = await archive.read(start, end);
      inParser = true;
      if (countAt === undefined || countAt < start || countAt >= end) return bytes;
      return bytes.slice().fill(0xff, countAt - start, countAt - start + 2);
    }
  }
  // Names are judged by the same rules as a tar's, not by the library's.
  const zip = new ZipReader(new Source(), { filenameValidation: "tolerant" });
  const entries: ZipEntry[] = [];
  const withLegacyNames: EntryFields[] = [];
  try {
    for await (const entry of zip.getEntriesGenerator()) {
      inParser = false;
      await yieldToEventLoop(signal);
      limits.countEntry();
      if (hasLegacyName(entry)) withLegacyNames.push(fieldsOf(entry));
      else entries.push(described(entry, entry.filename));
      inParser = true;
    }
  } catch (error) {
    if (!inParser) throw error;
    if ([ERR_EOCDR_NOT_FOUND, ERR_BAD_FORMAT].includes(messageOf(error))) return undefined;
    if (messageOf(error) === ERR_SPLIT_ZIP_FILE) throw unsupported("it is one part of a split zip");
    throw damaged(messageOf(error).toLowerCase());
  }
  if (zip.warnings?.some(({ reason }) => reason === WARNING_TRAILING_CENTRAL_DIRECTORY_DATA)) {
    throw damaged("its central directory holds more than it counts");
  }
  const guessedEncoding = guessEncoding(
    withLegacyNames.slice(0, SAMPLE_NAMES).map((entry) => entry.rawFilename),
  );
  const decoder = guessedEncoding && new TextDecoder(guessedEncoding);
  for (const entry of withLegacyNames) {
    const name = decoder ? decoder.decode(entry.rawFilename) : entry.filename;
    // A name in yet another encoding is not guessed at: replacement characters could make two names one.
    entries.push(described(entry, name.includes("\ufffd") ? entry.filename : name));
  }
  const offset = (zip as unknown as { directoryOffset: number }).directoryOffset;
  return { entries: entries.sort((a, b) => a.offset - b.offset), offset, guessedEncoding };
}

/**
 * Where the classic end record counts the entries, if zip64 records come before it. The library reads those only
 * when that count has overflowed, and Python writes them earlier, so the count is shown to it as overflowed.
 */
async function findZip64EntryCount(archive: RandomAccess): Promise<number | undefined> {
  const start = Math.max(0, archive.size - LOCATOR_BYTES - END_RECORD_BYTES - MAX_COMMENT_BYTES);
  const tail = await archive.read(start, archive.size);
  const view = new DataView(tail.buffer, tail.byteOffset, tail.length);
  for (let at = tail.length - END_RECORD_BYTES; at >= LOCATOR_BYTES; at--) {
    if (view.getUint32(at, true) !== END_SIGNATURE) continue;
    return view.getUint32(at - LOCATOR_BYTES, true) === LOCATOR_SIGNATURE ? start + at + 10 : undefined;
  }
  return undefined;
}

function hasLegacyName({ filenameUTF8, rawFilename }: Entry): boolean {
  return !filenameUTF8 && rawFilename.some((byte) => byte >= 0x80);
}

/** The library's entries take kilobytes each, too much to keep for a large zip. */
function fieldsOf(entry: Entry): EntryFields {
  return Object.fromEntries(FIELDS.map((field) => [field, entry[field]])) as EntryFields;
}

function described(entry: EntryFields, filename: string): ZipEntry {
  const fromUnix = UNIX_HOSTS.includes(entry.versionMadeBy >> 8);
  const unixMode = fromUnix ? entry.externalFileAttributes >>> 16 : 0;
  // Some Windows programs separate with backslashes, against the format.
  const name = fromUnix ? filename : filename.replaceAll("\\", "/");
  const kind = entry.directory || name.endsWith("/") ? "folder" : KINDS[unixMode & FILE_TYPE] ?? "file";
  const mode = unixMode & 0o777 || (kind === "folder" ? 0o777 : 0o666);
  return {
    name,
    nameCrc: crc32(entry.rawFilename),
    kind,
    method: entry.compressionMethod,
    isEncrypted: entry.encrypted,
    hasEndMarker: ((entry.rawBitFlag ?? 0) & 2) !== 0,
    offset: entry.offset,
    storedSize: entry.compressedSize,
    size: entry.uncompressedSize,
    crc: entry.crc32 ?? 0,
    // Python gives a folder a file's mode when its name merely ends in a slash.
    mode: kind === "folder" && (mode & 0o100) === 0 ? 0o777 : mode,
    mtime: entry.lastModDate.getTime() / 1000,
  };
}
