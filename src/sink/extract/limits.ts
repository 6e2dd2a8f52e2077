import { ArchiveError } from "../../util/errors.ts";
import { formatSize } from "../../text/units.ts";
import type { ExtractionOptions } from "./options.ts";

const MiB = 2 ** 20;
const DEFAULT_ENTRIES = 2_000_000;
const DEFAULT_RATIO = 1000;
const LEAST_DEFAULT_SIZE = 16 * 2 ** 30;
const DEFAULT_SIZE_WHEN_UNKNOWN = 2 ** 40;
const INDEX_BYTES_PER_ENTRY = 128;

/** Counts what an archive asks for, before it is written, and refuses past the limits. */
export class Limits {
  readonly #maxEntries: number;
  readonly #maxSize: number;
  readonly #maxSkipped: number;
  #entries = 0;
  #skipped = 0;
  #size = 0;
  #indexBytes = 0;

  constructor({ maxEntries, maxExtractedSize, size }: ExtractionOptions) {
    this.#maxEntries = maxEntries ?? DEFAULT_ENTRIES;
    const defaultSize = size === undefined
      ? DEFAULT_SIZE_WHEN_UNKNOWN
      : Math.max(LEAST_DEFAULT_SIZE, size * DEFAULT_RATIO);
    this.#maxSize = maxExtractedSize ?? defaultSize;
    this.#maxSkipped = Math.max(this.#maxSize, defaultSize);
  }

  countEntry(): void {
    if (++this.#entries <= this.#maxEntries) return;
    throw new ArchiveError(
      `it has more than ${this.#maxEntries} entries; raise --max-entries if you trust it`,
    );
  }

  countContent(bytes: number): void {
    this.#size += bytes;
    if (this.#size > this.#maxSize) throw this.#tooLarge();
  }

  /** Counts a tar's entries that the globs leave out. They fill no disk, but they take time to decompress. */
  countSkipped(bytes: number): void {
    this.#skipped += bytes;
    if (this.#skipped > this.#maxSkipped) throw this.#tooLarge(this.#maxSkipped);
  }

  /** Counts what stays in memory to the end: the names of folders and links, and a zip's directory. */
  countIndex(bytes: number): void {
    const most = Math.max(this.#maxEntries, DEFAULT_ENTRIES) * INDEX_BYTES_PER_ENTRY;
    this.#indexBytes += Math.max(bytes, INDEX_BYTES_PER_ENTRY);
    if (this.#indexBytes <= most) return;
    throw new ArchiveError(
      `its names take more than ${formatSize(most)}; raise --max-entries if you trust it`,
    );
  }

  /** Headers and padding expand too, though they fill no file. */
  checkTarLength(bytes: number): void {
    if (bytes > this.#maxSize + this.#skipped + 16 * MiB + this.#entries * 16_384) throw this.#tooLarge();
  }

  #tooLarge(most = this.#maxSize): ArchiveError {
    const limit = formatSize(most);
    return new ArchiveError(`it expands to more than ${limit}; raise --max-extracted-size if you trust it`);
  }
}
