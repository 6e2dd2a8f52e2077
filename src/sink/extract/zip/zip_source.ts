import { ChangedError } from "../../../util/errors.ts";
import { abortable } from "../../../util/system.ts";
import { printable } from "../../../text/printable.ts";
import type { ByteReader, Chunks } from "../byte_reader.ts";
import { onDisk } from "../staging/disk.ts";
import { cutShort } from "../archive_errors.ts";
import { writeContent } from "../file_content.ts";
import type { StagedTree } from "../staging/staged_tree.ts";
import type { RandomAccess } from "./zip_directory.ts";

/** A zip this small is read into memory, which saves a round trip. */
export const SMALL_BYTES = 2 ** 20;
/** The first fetch covers the longest end record and, most often, the whole directory. */
const TAIL_BYTES = 256 * 1024;

/** A zip that can be read at any place for its directory, and then once from start to end. */
export interface ZipSource extends RandomAccess, Disposable {
  chunks(): Chunks;
}

/** Stores the archive only if there is no other way to read its end first. */
export async function openZipSource(reader: ByteReader, tree: StagedTree): Promise<ZipSource> {
  const { size, readRange, name } = tree.options;
  if (size !== undefined && size <= SMALL_BYTES) return inMemory(await reader.read(size));
  if (size !== undefined && readRange) {
    return remote(reader, new CachedRanges({ size, read: readRange }, name, tree.signal), name);
  }
  return storedOnDisk(reader, tree);
}

function inMemory(bytes: Uint8Array): ZipSource {
  return {
    size: bytes.length,
    read: (start, end) => Promise.resolve(bytes.subarray(start, end)),
    async *chunks(): Chunks {
      yield bytes;
    },
    [Symbol.dispose](): void {},
  };
}

/** Reads a remote zip's directory in few requests, and keeps what it has fetched. */
export class CachedRanges implements RandomAccess {
  readonly size: number;
  readonly fetched: { start: number; bytes: Uint8Array }[] = [];

  constructor(
    private readonly archive: RandomAccess,
    private readonly name: string,
    private readonly signal: AbortSignal,
  ) {
    this.size = archive.size;
  }

  async read(start: number, end: number): Promise<Uint8Array> {
    let range = this.fetched.find((range) => range.start <= start && end <= range.start + range.bytes.length);
    if (!range) {
      this.signal.throwIfAborted();
      const tailStart = this.size - TAIL_BYTES;
      const [from, to] = start >= tailStart ? [tailStart, this.size] : [start, end];
      // An abort does not wait for a server that is slow to answer.
      const bytes = await abortable(this.archive.read(from, to), this.signal);
      if (bytes.length !== to - from) throw changed(this.name);
      this.fetched.push(range = { start: from, bytes });
    }
    return range.bytes.subarray(start - range.start, end - range.start);
  }
}

function changed(name: string): Error {
  return new ChangedError(
    `${printable(name)} changed on the server during the download; run the command again`,
  );
}

/** The checksum covers only the ordered stream, so all that was fetched ahead must recur in it. */
function remote(reader: ByteReader, archive: CachedRanges, name: string): ZipSource {
  return {
    size: archive.size,
    read: (start, end) => archive.read(start, end),
    async *chunks(): Chunks {
      for await (const chunk of reader.rest()) {
        const chunkStart = reader.position - chunk.length;
        for (const { start, bytes } of archive.fetched) {
          const end = Math.min(reader.position, start + bytes.length);
          for (let at = Math.max(start, chunkStart); at < end; at++) {
            if (bytes[at - start] !== chunk[at - chunkStart]) throw changed(name);
          }
        }
        yield chunk;
      }
      if (reader.position < archive.size) throw cutShort();
    },
    [Symbol.dispose](): void {},
  };
}

async function storedOnDisk(
  reader: ByteReader,
  { staging, signal }: StagedTree,
): Promise<ZipSource> {
  const path = `${staging.path}/archive`;
  {
    // Mounted buckets cannot read a file until the handle that wrote it is closed.
    using written = onDisk(
      "write to",
      staging.destination,
      () => Deno.openSync(path, { write: true, createNew: true }),
    );
    await writeContent(written, reader.rest(), staging.destination, signal);
  }
  const file = onDisk("read", path, () => Deno.openSync(path));
  const size = reader.position;
  const fill = (bytes: Uint8Array, start: number): Uint8Array =>
    onDisk("read", staging.path, () => {
      file.seekSync(start, Deno.SeekMode.Start);
      for (let filled = 0; filled < bytes.length;) {
        const count = file.readSync(bytes.subarray(filled));
        if (count === null) throw cutShort();
        filled += count;
      }
      return bytes;
    });
  return {
    size,
    read: (start, end) => Promise.resolve(fill(new Uint8Array(end - start), start)),
    async *chunks(): Chunks {
      const buffer = new Uint8Array(2 ** 20);
      for (let at = 0; at < size; at += buffer.length) yield fill(buffer.subarray(0, size - at), at);
    },
    [Symbol.dispose]: () => file.close(),
  };
}
