import type { Span } from "../util/spans.ts";
import type { Content } from "./content.ts";

// Large reads are faster, and small ones save memory when there are many slow clients.
const LARGE_BYTES = 1024 * 1024;
const SMALL_BYTES = 128 * 1024;
const MAX_LARGE_BUFFERS = 16;

const spare = { large: [] as Uint8Array[], small: [] as Uint8Array[] };
let largeInUse = 0;

/** Opens the file that `found` describes; undefined if something else has taken its place since. */
export async function openFile(path: string, found: Deno.FileInfo): Promise<Content | undefined> {
  const file = await Deno.open(path);
  const info = file.statSync();
  if (info.ino !== found.ino || info.dev !== found.dev) return void file.close();
  // The change time also shows a rewrite that kept the size and restored the modification time.
  const marks = [info.size, info.mtime, info.ctime, info.ino].map((mark) => Number(mark).toString(36));
  return {
    size: info.size,
    etag: `"${marks.join("-")}"`,
    modified: info.mtime ?? undefined,
    read: (span) => readSpan(file, info, span),
    close: () => file.close(),
  };
}

async function* readSpan(
  file: Deno.FsFile,
  opened: Deno.FileInfo,
  { start, end }: Span,
): AsyncIterable<Uint8Array> {
  const isLarge = end - start > SMALL_BYTES && largeInUse < MAX_LARGE_BUFFERS;
  const pool = isLarge ? spare.large : spare.small;
  const buffer = pool.pop() ?? new Uint8Array(isLarge ? LARGE_BYTES : SMALL_BYTES);
  if (isLarge) largeInUse++;
  try {
    file.seekSync(start, Deno.SeekMode.Start);
    for (let left = end - start; left > 0;) {
      const count = await file.read(buffer.subarray(0, Math.min(left, buffer.length)));
      // The last bytes are held back, so that the client sees a broken reply and does not keep a mix of two versions.
      if (!count || (count === left && wasRewritten(opened, file.statSync()))) {
        throw new Error("the file changed while it was sent");
      }
      left -= count;
      yield buffer.subarray(0, count);
    }
  } finally {
    if (isLarge) largeInUse--;
    pool.push(buffer);
  }
}

/** A file that has grown counts as appended to, so that a live log can be fetched. */
function wasRewritten(before: Deno.FileInfo, now: Deno.FileInfo): boolean {
  return now.size <= before.size && Number(now.mtime) !== Number(before.mtime);
}
