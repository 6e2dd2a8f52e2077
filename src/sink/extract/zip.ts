import { crc32 } from "node:zlib";
import { decodeUtf8OrLegacy } from "../../text/decode.ts";
import { yieldToEventLoop } from "./event_loop.ts";
import { ByteReader, type Chunks } from "./byte_reader.ts";
import { decompress } from "./decompress.ts";
import { MAX_PATH_LENGTH } from "./entry_path.ts";
import { damaged, notAnArchive, quoted } from "./archive_errors.ts";
import type { StagedTree } from "./staged_tree.ts";
import { readDirectory, type ZipEntry } from "./zip_directory.ts";
import { openZipSource } from "./zip_source.ts";
import { decodeWithZlib } from "./zlib.ts";

const LOCAL_HEADER_BYTES = 30;
const LOCAL_SIGNATURE = 0x04034b50;
/** The length of the marker that some zips start with. */
const MARKER_BYTES = 4;

/** Unpacks a zip by its central directory. `afterProgram` says that a self-extractor comes before it. */
export async function unpackZip(input: ByteReader, tree: StagedTree, afterProgram: boolean): Promise<void> {
  using source = await openZipSource(input, tree);
  const entries = await readDirectory(source, tree);
  if (!entries) throw afterProgram ? notAnArchive() : damaged("its central directory is missing");
  const reader = new ByteReader(source.chunks(), tree.signal);
  // A zip that is cut short can end in the directory of another zip that it stores.
  const first = entries[0]?.offset ?? ((await reader.peek(3))[2] === 5 ? 0 : Infinity);
  if (!afterProgram && first > MARKER_BYTES) throw damaged("its central directory is not its own");

  // Bad names and conflicts show before the data has arrived.
  for (const { name, kind, mode, mtime } of entries) {
    await yieldToEventLoop(tree.signal);
    const path = tree.pathOf(name);
    if (path === "") continue;
    if (kind === "device") tree.leaveOutDevice(name);
    else if (kind === "folder") tree.addFolder(path, { mode, mtime });
    else tree.prepare(path);
  }
  for (const entry of entries) await unpackEntry(entry, reader, tree);
  await reader.skip(source.size - reader.position);
}

async function unpackEntry(entry: ZipEntry, reader: ByteReader, tree: StagedTree): Promise<void> {
  if (entry.offset < reader.position) throw damaged(`${quoted(entry.name)} overlaps another entry`);
  await reader.skip(entry.offset - reader.position);
  const header = new DataView((await reader.read(LOCAL_HEADER_BYTES)).buffer);
  if (header.getUint32(0, true) !== LOCAL_SIGNATURE) throw damaged(`${quoted(entry.name)} has no header`);
  const name = await reader.read(header.getUint16(26, true));
  if (crc32(name) !== entry.nameCrc) throw damaged(`${quoted(entry.name)} has another name in its header`);
  await reader.skip(header.getUint16(28, true));

  const path = tree.pathOf(entry.name);
  if (path === "") return;
  if (entry.kind === "file") await tree.addFile(path, entry, contentOf(entry, reader));
  else if (entry.kind === "symlink") {
    if (entry.size > MAX_PATH_LENGTH) throw damaged(`the link ${quoted(entry.name)} is too long`);
    const target: number[] = [];
    for await (const piece of contentOf(entry, reader)) target.push(...piece);
    tree.addSymlink(path, decodeUtf8OrLegacy(Uint8Array.from(target)));
  }
}

/** The entry's bytes, held to the size and the CRC that the directory states. */
async function* contentOf(entry: ZipEntry, reader: ByteReader): Chunks {
  let size = 0;
  let crc = 0;
  for await (const piece of decoded(entry, reader.stream(entry.storedSize))) {
    size += piece.length;
    if (size > entry.size) throw damaged(`${quoted(entry.name)} is larger than its stated size`);
    crc = crc32(piece, crc);
    yield piece;
  }
  if (size !== entry.size || crc !== entry.crc) throw damaged(`${quoted(entry.name)} fails its CRC`);
}

function decoded({ method }: ZipEntry, stored: Chunks): Chunks {
  if (method === "stored") return stored;
  return method === "deflate" ? decodeWithZlib(method, stored) : decompress(method, stored);
}
