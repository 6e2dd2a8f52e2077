import { ArchiveError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";
import { printable } from "../../text/printable.ts";
import { ByteReader } from "./byte_reader.ts";
import { decompress } from "./decompress.ts";
import { notAnArchive, refused } from "./archive_errors.ts";
import { ChunkChannel } from "./chunk_channel.ts";
import { formatOf } from "./format.ts";
import { Limits } from "./limits.ts";
import type { ExtractionOptions } from "./options.ts";
import { publish } from "./publish.ts";
import { StagedTree } from "./staged_tree.ts";
import { Staging } from "./staging.ts";
import { unpackTar } from "./tar.ts";
import { BLOCK } from "./tar_header.ts";

export type { ExtractionOptions };

/** An archive being unpacked. Nothing shows in the folder before `commit`. */
export interface Extraction {
  /** Takes the archive's next bytes. `chunk` may be reused once the promise settles. */
  write(chunk: Uint8Array): Promise<void>;
  /** Checks that the archive was whole and moves its entries into place. */
  commit(): Promise<{ entries: number; bytes: number }>;
  /** Removes all that the extraction made. Safe at any time, and more than once. */
  abort(): Promise<void>;
}

/** Starts to unpack an archive whose format is told by its content. */
export async function startExtraction(options: ExtractionOptions): Promise<Extraction> {
  const staging = await Staging.open(options.dir);
  const stop = new AbortController();
  const channel = new ChunkChannel();
  let closing: Promise<void> | undefined;
  let publishing: Promise<void> | undefined;
  let failure: unknown;

  const fail = (error: unknown): undefined => {
    const prefix = `cannot unpack ${printable(options.name)}: `;
    failure ??= error instanceof ArchiveError ? new ArchiveError(prefix + error.message) : error;
  };
  const unpacking = (async (): Promise<StagedTree> => {
    const tree = new StagedTree(options, staging, new Limits(options), stop.signal);
    await unpack(new ByteReader(channel.chunks(), stop.signal), tree);
    return tree;
  })().catch(fail).finally(() => channel.close());

  return {
    async write(chunk): Promise<void> {
      await channel.lend(chunk);
      if (failure) throw failure;
    },
    async commit(): Promise<{ entries: number; bytes: number }> {
      channel.close();
      const tree = await unpacking;
      if (tree) {
        await (publishing = publish(tree).catch((error) => fail(localError(error, "fill", options.dir))));
      }
      await (closing ??= staging.close(!failure));
      if (!tree || failure) throw failure;
      return tree.totals;
    },
    async abort(): Promise<void> {
      stop.abort();
      channel.close();
      await unpacking;
      await publishing;
      await (closing ??= staging.close(false));
    },
  };
}

async function unpack(reader: ByteReader, tree: StagedTree): Promise<void> {
  const head = await reader.peek(BLOCK);
  const format = formatOf(head);
  if (!format) throw head.length === 0 ? refused("it is empty") : notAnArchive();
  if (format === "tar") await unpackTar(reader, tree);
  else if (format === "zip" || format === "program") {
    await (await import("./zip.ts")).unpackZip(reader, tree, format === "program");
  } else {
    const decoded = decompress(format, reader.rest());
    try {
      const inner = new ByteReader(decoded, tree.signal);
      if (formatOf(await inner.peek(BLOCK)) !== "tar") {
        throw refused(`its ${format} data is damaged or is not a tar archive`);
      }
      await unpackTar(inner, tree);
    } finally {
      await decoded.return();
    }
  }
  if (tree.totals.entries === 0 && tree.options.stripComponents > 0) {
    tree.warnOnce("stripped", "--strip-components left nothing to unpack");
  }
}

/** What {@link extractByRanges} needs besides: the file's first bytes, and a way to stream any part of it. */
export interface RangeExtractionOptions extends ExtractionOptions {
  head: Uint8Array;
  signal: AbortSignal;
  openRange(start: number, end: number): ReadableStream<Uint8Array>;
}

/** Unpacks the chosen members of a zip from their own ranges. False, with nothing made, if the whole file is needed. */
export function extractByRanges(_options: RangeExtractionOptions): Promise<boolean> {
  return Promise.resolve(false);
}
