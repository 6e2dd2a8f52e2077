import { ArchiveError } from "../../util/errors.ts";
import { baseName } from "../../util/paths.ts";
import { damaged, notAnArchive } from "./archive_errors.ts";
import { ByteReader, type Chunks } from "./byte_reader.ts";
import { decompress } from "./codecs/decompress.ts";
import { entryPath } from "./entry_path.ts";
import { type Compression, formatOf, hasZipHeader } from "./format.ts";
import type { StagedTree } from "./staging/staged_tree.ts";
import { unpackTar } from "./tar/tar.ts";
import { BLOCK, isZero } from "./tar/tar_header.ts";

/** How far into a file of no known format a zip is looked for, when its end cannot be fetched first. */
const PREFIX_BYTES = 2 ** 20;

/** Fills `tree` from an archive of any format. */
export async function unpack(reader: ByteReader, tree: StagedTree): Promise<void> {
  const head = await reader.peek(BLOCK);
  if (head.length === 0) throw new ArchiveError("it is empty; check the URL");
  const format = formatOf(head);
  if (format === "tar") return await unpackTar(reader, tree, () => tree.options.size !== undefined);
  if (format && format !== "zip" && format !== "program") return await unpackCompressed(format, reader, tree);
  // Without this test a large file that is no archive would be downloaded whole before it is refused.
  if (!format && !tree.options.readRange && !hasZipHeader(await reader.peek(PREFIX_BYTES))) {
    throw notAnArchive();
  }
  await (await import("./zip/zip.ts")).unpackZip(reader, tree, format);
}

async function unpackCompressed(
  compression: Compression,
  input: ByteReader,
  tree: StagedTree,
): Promise<void> {
  let hasTrailingBytes = false;
  const decoded = decompress(compression, input.rest(), {
    signal: tree.signal,
    maxMemory: tree.options.maxMemory,
    onTrailingBytes(count): void {
      hasTrailingBytes = true;
      tree.warnOnce("trailing", `the last ${count} bytes are not ${compression} data, and are ignored`);
    },
  });
  try {
    const reader = new ByteReader(decoded, tree.signal);
    const head = await reader.peek(BLOCK);
    const isNamedTar = isNamedAsTar(tree.options.name);
    // An empty tar and a disk image both start with zeros, so only the name can tell them apart.
    if (formatOf(head) === "tar" && (isNamedTar || !isZero(head))) {
      await unpackTar(reader, tree, () => !hasTrailingBytes);
    } else if (isNamedTar) throw damaged(`its ${compression} data is not the tar that its name promises`);
    else await unpackLoneFile(reader, tree);
  } finally {
    await decoded.return();
  }
}

/** Whether a compressed file's name promises a tar. */
function isNamedAsTar(name: string): boolean {
  return /\.(tar\.\w+|t(gz|bz2?|xz|zst|lz4))$/i.test(name);
}

/** Saves the decompressed content of a file that holds no tar, under its name without the suffix. */
async function unpackLoneFile(reader: ByteReader, tree: StagedTree): Promise<void> {
  const name = baseName(tree.options.name)
    .replace(/(?<=[^.])\.(gz|gzip|zst|zstd|xz|bz2?|bzip2|lz4)$|(?<=\.svg)z$/i, "");
  tree.limits.countEntry();
  if (!tree.selection.choose(name, false)) return;
  const attributes = { mode: 0o666, mtime: Date.now() / 1000 };
  await tree.addFile(entryPath(name, 0), attributes, counted(reader, tree));
}

/** No header states the size, so the limit is applied as the data arrives. */
async function* counted(reader: ByteReader, tree: StagedTree): Chunks {
  for await (const piece of reader.rest()) {
    tree.limits.countContent(piece.length);
    yield piece;
  }
}
