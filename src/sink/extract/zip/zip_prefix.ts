import { damaged, notAnArchive } from "../archive_errors.ts";
import type { RandomAccess, ZipDirectory } from "./zip_directory.ts";

export const LOCAL_HEADER_BYTES = 30;
export const LOCAL_SIGNATURE = 0x04034b50;
/** The length of the marker that some zips start with. */
const MARKER_BYTES = 4;
/** Deflate puts this much before data that it cannot shrink. */
const STORED_BLOCK_HEADER_BYTES = 5;
const LOOK_BACK_BYTES = 8192;

/** How the file begins: as a zip, as a self-extractor, or in no known format. */
export type ZipStart = "zip" | "program" | undefined;

/** A zip that is cut short can end in the directory of another zip that it stores. This tells that from a prefix. */
export async function checkPrefix(
  archive: RandomAccess,
  { entries, offset }: ZipDirectory,
  start: ZipStart,
): Promise<void> {
  if (start !== "zip" && entries.length === 0) throw notAnArchive();
  const first = entries[0]?.offset ?? offset;
  if (first <= MARKER_BYTES) return;
  if (start === "zip" || endsInLocalHeader(await archive.read(Math.max(0, first - LOOK_BACK_BYTES), first))) {
    throw damaged("its central directory is not its own");
  }
}

function endsInLocalHeader(bytes: Uint8Array): boolean {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at + LOCAL_HEADER_BYTES <= bytes.length; at++) {
    if (view.getUint32(at, true) !== LOCAL_SIGNATURE) continue;
    const end = at + LOCAL_HEADER_BYTES + view.getUint16(at + 26, true) + view.getUint16(at + 28, true);
    if (end === bytes.length || end + STORED_BLOCK_HEADER_BYTES === bytes.length) return true;
  }
  return false;
}
