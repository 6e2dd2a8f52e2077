import { baseName } from "../../util/paths.ts";
import type { ByteReader, Chunks } from "./byte_reader.ts";
import { entryPath } from "./entry_path.ts";
import type { StagedTree } from "./staging/staged_tree.ts";

/** Whether a compressed file's name promises a tar. */
export function isNamedAsTar(name: string): boolean {
  return /\.(tar\.\w+|t(gz|bz2?|xz|zst|lz4))$/i.test(name);
}

/** Saves the decompressed content of a file that holds no tar, under its name without the suffix. */
export async function unpackLoneFile(reader: ByteReader, tree: StagedTree): Promise<void> {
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
