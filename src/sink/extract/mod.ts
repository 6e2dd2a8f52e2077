import { ArchiveError } from "../../util/errors.ts";
import { printable } from "../../text/printable.ts";
import { ByteReader } from "./byte_reader.ts";
import { ChunkChannel } from "./chunk_channel.ts";
import { formatOf } from "./format.ts";
import type { ExtractionOptions, RangeExtractionOptions, UnpackedEntry } from "./options.ts";
import { publish } from "./staging/publish.ts";
import { StagedTree } from "./staging/staged_tree.ts";
import { Staging } from "./staging/staging.ts";
import { unpack } from "./unpack.ts";

export type { ExtractionOptions, RangeExtractionOptions, UnpackedEntry };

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
  const staging = await Staging.open(options);
  const stop = new AbortController();
  const channel = new ChunkChannel();
  let closing: Promise<void> | undefined;
  let publishing: Promise<void> | undefined;
  let failure: unknown;

  const fail = (error: unknown): undefined => {
    failure ??= withArchiveName(error, options);
  };
  const unpacking = (async (): Promise<StagedTree> => {
    const tree = new StagedTree(options, staging, stop.signal);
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
        await (publishing = publish(tree).catch(fail));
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

/**
 * Unpacks and publishes the chosen members of a zip, fetching only them and its directory. Returns false, having
 * made nothing, if the file is no zip or if so much of it is chosen that it is better downloaded whole.
 */
export async function extractByRanges(options: RangeExtractionOptions): Promise<boolean> {
  const format = formatOf(options.head);
  if (format && format !== "zip" && format !== "program") return false;
  const { planRanges, unpackRanges } = await import("./zip/zip_ranges.ts");
  let staging: Staging | undefined;
  let succeeded = false;
  try {
    const plan = await planRanges(options, format);
    if (!plan) return false;
    staging = await Staging.open(options);
    const tree = new StagedTree(options, staging, options.signal);
    await unpackRanges(plan, tree, options);
    await publish(tree);
    return succeeded = true;
  } catch (error) {
    options.signal.throwIfAborted();
    throw withArchiveName(error, options);
  } finally {
    await staging?.close(succeeded);
  }
}

function withArchiveName(error: unknown, { name }: ExtractionOptions): unknown {
  if (!(error instanceof ArchiveError)) return error;
  return new ArchiveError(`cannot unpack ${printable(name)}: ${error.message}`);
}
