import { damaged, notAnArchive, refused } from "./archive_errors.ts";
import { ByteReader } from "./byte_reader.ts";
import { decompress } from "./codecs/decompress.ts";
import { type Compression, formatOf, hasZipHeader } from "./format.ts";
import { isNamedAsTar, unpackLoneFile } from "./lone_file.ts";
import type { StagedTree } from "./staging/staged_tree.ts";
import { unpackTar } from "./tar/tar.ts";
import { BLOCK, isZero } from "./tar/tar_header.ts";

/** How far into a file of no known format a zip is looked for, when its end cannot be fetched first. */
const PREFIX_BYTES = 2 ** 20;

/** Fills `tree` from an archive of any format. */
export async function unpack(reader: ByteReader, tree: StagedTree): Promise<void> {
  const head = await reader.peek(BLOCK);
  if (head.length === 0) throw refused("it is empty");
  const format = formatOf(head);
  if (format === "tar") return await unpackTar(reader, tree, tree.options.size !== undefined);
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
  const decoded = decompress(compression, input.rest());
  try {
    const reader = new ByteReader(decoded, tree.signal);
    const head = await reader.peek(BLOCK);
    const isNamedTar = isNamedAsTar(tree.options.name);
    // An empty tar and a disk image both start with zeros, so only the name can tell them apart.
    if (formatOf(head) === "tar" && (isNamedTar || !isZero(head))) await unpackTar(reader, tree, true);
    else if (isNamedTar) throw damaged(`its ${compression} data is not the tar that its name promises`);
    else await unpackLoneFile(reader, tree);
  } finally {
    await decoded.return();
  }
}
