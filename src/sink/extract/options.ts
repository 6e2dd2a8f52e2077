/** What to unpack where. */
export interface ExtractionOptions {
  dir: string;
  /** The archive's name, for messages. */
  name: string;
  size: number | undefined;
  force: boolean;
  stripComponents: number;
  /** `--max-entries` */
  maxEntries?: number;
  /** `--max-extracted-size` */
  maxExtractedSize?: number;
  fsync: boolean;
  /** `--safe-links` */
  safeLinks?: boolean;
  /** `--include` */
  include?: string[];
  /** `--exclude` */
  exclude?: string[];
  /** Fetches part of the archive (`end` is exclusive) at the cost of a round trip. Absent without ranges. */
  readRange?: (start: number, end: number) => Promise<Uint8Array>;
  onWarning(message: string): void;
}

/** What it takes besides to unpack part of a zip from ranges alone. */
export interface RangeExtractionOptions extends ExtractionOptions {
  /** The first bytes of the file: at least 512, unless it is shorter. */
  head: Uint8Array;
  signal: AbortSignal;
  /** Streams part of the archive; `end` is exclusive. A few ranges may be open at once. */
  openRange(start: number, end: number): ReadableStream<Uint8Array>;
}
