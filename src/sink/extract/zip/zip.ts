import { crc32 } from "node:zlib";
import { decodeUtf8OrLegacy } from "../../../text/decode.ts";
import { damaged, notAnArchive, quoted, unsupported } from "../archive_errors.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { MAX_PATH_LENGTH } from "../entry_path.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import type { StagedTree } from "../staging/staged_tree.ts";
import { readDirectory, type ZipDirectory, type ZipEntry } from "./zip_directory.ts";
import { decoderOf } from "./zip_methods.ts";
import { checkPrefix, LOCAL_HEADER_BYTES, LOCAL_SIGNATURE, type ZipStart } from "./zip_prefix.ts";
import { openZipSource } from "./zip_source.ts";

/** Unpacks a zip by its central directory, reading `input` to its end. */
export async function unpackZip(input: ByteReader, tree: StagedTree, start: ZipStart): Promise<void> {
  using source = await openZipSource(input, tree);
  const directory = await readDirectory(source, tree.limits, tree.signal);
  if (!directory) throw start === "zip" ? damaged("its central directory is missing") : notAnArchive();
  await checkPrefix(source, directory, start);
  const reader = new ByteReader(source.chunks(), tree.signal);
  for (const entry of await prepareEntries(directory, start, tree)) await unpackEntry(entry, reader, tree);
  await reader.skip(source.size - reader.position);
}

/** Returns the chosen entries, after all that needs no data: bad names and conflicts show before the download. */
export async function prepareEntries(
  { entries, guessedEncoding }: ZipDirectory,
  start: ZipStart,
  tree: StagedTree,
): Promise<ZipEntry[]> {
  if (!start) tree.warnOnce("prefix", `the ${entries[0].offset} bytes before the zip are ignored`);
  if (guessedEncoding) {
    tree.warnOnce("encoding", `its names are not UTF-8, and are read as ${guessedEncoding}`);
  }
  const chosen: ZipEntry[] = [];
  for (const entry of entries) {
    await yieldToEventLoop(tree.signal);
    const { name, kind, mode, mtime } = entry;
    if (!tree.selection.choose(name, kind === "folder")) continue;
    chosen.push(entry);
    tree.limits.countContent(entry.size);
    const path = tree.pathOf(name);
    if (path === "") continue;
    if (kind === "device") tree.leaveOutDevice(name);
    else if (kind === "folder") tree.addFolder(path, { mode, mtime });
    else {
      if (entry.isEncrypted) throw unsupported(`${quoted(name)} is encrypted`);
      decoderOf(entry);
      tree.prepare(path);
    }
  }
  tree.selection.check();
  return chosen;
}

/** Reads on to the entry and unpacks it. `reader.position` counts from the start of the archive. */
export async function unpackEntry(entry: ZipEntry, reader: ByteReader, tree: StagedTree): Promise<void> {
  if (entry.offset < reader.position) throw damaged(`${quoted(entry.name)} overlaps another entry`);
  await reader.skip(entry.offset - reader.position);
  const header = new DataView((await reader.read(LOCAL_HEADER_BYTES)).buffer);
  if (header.getUint32(0, true) !== LOCAL_SIGNATURE) throw damaged(`${quoted(entry.name)} has no header`);
  const name = await reader.read(header.getUint16(26, true));
  if (crc32(name) !== entry.nameCrc) throw damaged(`${quoted(entry.name)} has another name in its header`);
  await reader.skip(header.getUint16(28, true));

  const path = tree.pathOf(entry.name);
  if (path === "") return;
  if (entry.kind === "file") await tree.addFile(path, entry, contentOf(entry, reader, tree));
  else if (entry.kind === "symlink") {
    if (entry.size > MAX_PATH_LENGTH) throw damaged(`the link ${quoted(entry.name)} is too long`);
    const target: number[] = [];
    for await (const piece of contentOf(entry, reader, tree)) target.push(...piece);
    tree.addSymlink(path, decodeUtf8OrLegacy(Uint8Array.from(target)));
  }
}

/** The entry's bytes, held to the size and the CRC that the directory states. */
async function* contentOf(entry: ZipEntry, reader: ByteReader, { signal, options }: StagedTree): Chunks {
  let size = 0;
  let crc = 0;
  const stored = reader.stream(entry.storedSize);
  for await (const piece of decoderOf(entry)(stored, { signal, maxMemory: options.maxMemory }, entry)) {
    size += piece.length;
    if (size > entry.size) throw damaged(`${quoted(entry.name)} is larger than its stated size`);
    crc = crc32(piece, crc);
    yield piece;
  }
  if (size !== entry.size || crc !== entry.crc) throw damaged(`${quoted(entry.name)} fails its CRC`);
}
