import {
  type Entry,
  Reader,
  WARNING_TRAILING_CENTRAL_DIRECTORY_DATA,
  ZipReader,
} from "@zip.js/zip.js/lib/zip-core-custom.js";
import { crc32 } from "node:zlib";
import { messageOf } from "../../util/local_error.ts";
import { yieldToEventLoop } from "./event_loop.ts";
import { damaged, quoted, refused } from "./archive_errors.ts";
import type { Attributes, StagedTree } from "./staged_tree.ts";

const METHODS = { 0: "stored", 8: "deflate", 12: "bzip2", 93: "zstd", 95: "xz" } as const;
const OTHER_METHODS: Record<number, string> = { 9: "Deflate64", 14: "LZMA", 98: "PPMd" };
const UNIX_HOSTS = [3, 19];
const FILE_TYPE = 0o170000;
const KINDS: Record<number, ZipEntry["kind"]> = {
  0o020000: "device",
  0o060000: "device",
  0o120000: "symlink",
  0o140000: "device",
};

/** What the central directory says of an entry. */
export interface ZipEntry extends Attributes {
  name: string;
  /** No CRC of the format covers the name, so it is compared with its copy in the local header. */
  nameCrc: number;
  kind: "file" | "folder" | "symlink" | "device";
  method: typeof METHODS[keyof typeof METHODS];
  /** Where its local header starts. */
  offset: number;
  storedSize: number;
  size: number;
  crc: number;
}

/** A zip that can be read at any place. */
export interface RandomAccess {
  size: number;
  read(start: number, end: number): Promise<Uint8Array>;
}

/** The entries in the order of their data, or nothing if `archive` has no central directory. */
export async function readDirectory(
  archive: RandomAccess,
  tree: StagedTree,
): Promise<ZipEntry[] | undefined> {
  let inParser = true;
  class Source extends Reader<void> {
    override size = archive.size;
    override async readUint8Array(start: number, length: number): Promise<Uint8Array> {
      const end = Math.min(start + length, archive.size);
      if (start < 0 || end <= start) return new Uint8Array();
      inParser = false;
      tree.limits.countIndex(end - start);
      const bytes = await archive.read(start, end);
      inParser = true;
      return bytes;
    }
  }
  // Names are judged by the same rules as a tar's, not by the library's.
  const zip = new ZipReader(new Source(), { filenameValidation: "tolerant" });
  const entries: ZipEntry[] = [];
  try {
    for await (const entry of zip.getEntriesGenerator()) {
      inParser = false;
      await yieldToEventLoop(tree.signal);
      tree.limits.countEntry();
      tree.limits.countContent(entry.uncompressedSize);
      entries.push(described(entry));
      inParser = true;
    }
  } catch (error) {
    if (!inParser) throw error;
    if (/^End of central directory not found|^File format is not/.test(messageOf(error))) return undefined;
    if (/^Split/.test(messageOf(error))) throw refused("it is one part of a split zip");
    throw damaged(messageOf(error).toLowerCase());
  }
  if (zip.warnings?.some(({ reason }) => reason === WARNING_TRAILING_CENTRAL_DIRECTORY_DATA)) {
    throw damaged("its central directory holds more than it counts");
  }
  return entries.sort((a, b) => a.offset - b.offset);
}

function described(entry: Entry): ZipEntry {
  const fromUnix = UNIX_HOSTS.includes(entry.versionMadeBy >> 8);
  const unixMode = fromUnix ? entry.externalFileAttributes >>> 16 : 0;
  // Some Windows programs separate with backslashes, against the format.
  const name = fromUnix ? entry.filename : entry.filename.replaceAll("\\", "/");
  const kind = entry.directory || name.endsWith("/") ? "folder" : KINDS[unixMode & FILE_TYPE] ?? "file";
  const method = METHODS[entry.compressionMethod as keyof typeof METHODS];
  if (entry.encrypted) throw refused(`${quoted(name)} is encrypted`);
  if (!method) {
    const label = OTHER_METHODS[entry.compressionMethod] ?? `method ${entry.compressionMethod}`;
    throw refused(`${quoted(name)} is compressed with ${label}, which haul cannot unpack`);
  }
  const mode = unixMode & 0o777 || (kind === "folder" ? 0o777 : 0o666);
  return {
    name,
    nameCrc: crc32(entry.rawFilename),
    kind,
    method: entry.compressedSize === 0 ? "stored" : method,
    offset: entry.offset,
    storedSize: entry.compressedSize,
    size: entry.uncompressedSize,
    crc: entry.crc32 ?? 0,
    // Python gives a folder a file's mode when its name merely ends in a slash.
    mode: kind === "folder" && (mode & 0o100) === 0 ? 0o777 : mode,
    mtime: entry.lastModDate.getTime() / 1000,
  };
}
