import type { ByteReader } from "../byte_reader.ts";
import { cutShort, damaged, notAnArchive, refused, unsupported } from "../archive_errors.ts";
import type { StagedTree } from "../staging/staged_tree.ts";
import {
  BLOCK,
  countOf,
  isTarHeader,
  isZero,
  parseHeader,
  parsePax,
  type TarHeader,
  textAt,
} from "./tar_header.ts";
import { readGnuMap, readPaxMap, sparseContent, type SparseMap } from "./tar_sparse.ts";

const MAX_EXTENSION_BYTES = 8 * 2 ** 20;
/** Headers that describe the next entry, or all that follow: pax, Solaris pax, global pax, GNU long names. */
const EXTENSIONS = "xXgLK";
/** Symbolic links, devices, folders and pipes have no data, whatever their size field says. */
const WITHOUT_DATA = "23456";

/**
 * Unpacks a tar stream and reads it to its end. `isWhole` says that a stated length or a compressor's own check
 * vouches for the end of the stream, so that the tar's end blocks can be done without.
 */
export async function unpackTar(reader: ByteReader, tree: StagedTree, isWhole: () => boolean): Promise<void> {
  let records: [string, string][] = [];
  let extensionBytes = 0;
  let isPax = false;
  let globalTime: string | undefined;
  while (!isZero(await reader.peek(BLOCK))) {
    const block = await reader.read(BLOCK);
    const header = parseHeader(block);
    tree.limits.checkTarLength(reader.position);
    if (!EXTENSIONS.includes(header.type)) {
      const sparse = header.type === "S"
        ? await readGnuMap(block, reader)
        : await readPaxMap(records, reader);
      const entry = extended(header, new Map(records), globalTime);
      if (entry.type === "1" && entry.size > 0 && !await isFollowedByData(reader, isPax)) entry.size = 0;
      await unpackEntry(entry, sparse, reader, tree);
      records = [];
      extensionBytes = 0;
    } else if ((extensionBytes += BLOCK + header.size) > MAX_EXTENSION_BYTES) {
      throw refused("an entry has more than 8 MiB of headers");
    } else {
      const data = await reader.read(header.size);
      isPax ||= !"LK".includes(header.type);
      if (header.type === "L") records.push(["path", textAt(data, 0, data.length)]);
      else if (header.type === "K") records.push(["linkpath", textAt(data, 0, data.length)]);
      else if (header.type === "g") globalTime = new Map(parsePax(data)).get("mtime") ?? globalTime;
      else for (const record of parsePax(data)) records.push(record);
    }
    await reader.skip((BLOCK - reader.position % BLOCK) % BLOCK);
  }
  if (records.length > 0) throw damaged("its last entry is missing");
  if ((await reader.peek(BLOCK)).length === BLOCK) return await readTrailer(reader, tree);
  if (!isWhole()) throw cutShort();
  tree.warnOnce(
    "end",
    "the tar has no end blocks; if it was cut short before it was published, later entries are missing",
  );
}

/** In pax a hard link may carry a copy of its file's data. Older programs state the size and store nothing. */
async function isFollowedByData(reader: ByteReader, isPax: boolean): Promise<boolean> {
  const next = await reader.peek(BLOCK);
  return !isTarHeader(next) && (isPax || !isZero(next));
}

function extended(header: TarHeader, fields: Map<string, string>, globalTime?: string): TarHeader {
  const mtime = Number(fields.get("mtime") || globalTime || NaN);
  return {
    ...header,
    name: fields.get("GNU.sparse.name") || fields.get("path") || header.name,
    target: fields.get("linkpath") || header.target,
    size: countOf(fields.get("size") || header.size),
    mtime: Number.isFinite(mtime) ? mtime : header.mtime,
  };
}

async function unpackEntry(
  { type, name, target, mode, size, mtime }: TarHeader,
  sparse: SparseMap | undefined,
  reader: ByteReader,
  tree: StagedTree,
): Promise<void> {
  if (type === "M") throw unsupported("it is one part of a multi-volume archive");
  const stored = WITHOUT_DATA.includes(type) ? 0 : countOf(size - (sparse?.mapBytes ?? 0));
  tree.limits.countEntry();
  const isFolder = type === "5" || type === "D" || name.endsWith("/");
  // "V" is a volume's label.
  if (type === "V" || !tree.selection.choose(name, isFolder)) {
    tree.limits.countSkipped(stored);
    return reader.skip(stored);
  }
  tree.limits.countContent(Math.max(stored, sparse?.size ?? 0));
  const path = tree.pathOf(name);
  if (path === "") return reader.skip(stored);
  // A hard link with data is a file of its own if its target was left out, or lacks that data.
  if (type === "1" && (stored === 0 || tree.sizeOf(target) === stored)) await tree.addHardLink(path, target);
  else if (type === "2") tree.addSymlink(path, target);
  else if ("346".includes(type)) tree.leaveOutDevice(name);
  else if (isFolder) tree.addFolder(path, { mode, mtime });
  else {
    const content = sparse ? sparseContent(sparse, stored, reader) : reader.stream(stored);
    return tree.addFile(path, { mode, mtime }, content);
  }
  await reader.skip(stored);
}

/** Reads on from the first block of zeros, so that a compressor's own check at the very end is made. */
async function readTrailer(reader: ByteReader, tree: StagedTree): Promise<void> {
  const isEmpty = reader.position === 0;
  await reader.skip(BLOCK);
  if (!isZero(await reader.peek(BLOCK))) throw damaged("a tar header is blank");
  for await (const piece of reader.rest()) {
    tree.limits.checkTarLength(reader.position);
    if (isZero(piece)) continue;
    // Disk images start with zeros too.
    if (isEmpty) throw notAnArchive();
    tree.warnOnce("trailer", "data after the end of the archive is ignored");
  }
}
