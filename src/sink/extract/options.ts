/** A file or a symbolic link that was unpacked. `path` is relative to the folder, with `/` between components. */
export type UnpackedEntry =
  | { kind: "file"; path: string; size: number; sha512: string }
  | { kind: "link"; path: string; target: string };

/** What to unpack where. */
export interface ExtractionOptions {
  /** The folder that the user named. */
  dir: string;
  /** The folder below `dir` to unpack into, if a server or a list chose one. It may not pass through a link. */
  subfolder?: string;
  /** The archive's name, for messages. */
  name: string;
  size: number | undefined;
  force: boolean;
  stripComponents: number;
  /** `--max-entries` */
  maxEntries?: number;
  /** `--max-extracted-size` */
  maxExtractedSize?: number;
  /** `--max-memory` */
  maxMemory?: number;
  fsync: boolean;
  /** `--safe-links` */
  safeLinks?: boolean;
  /** `--include` */
  include?: string[];
  /** `--exclude` */
  exclude?: string[];
  /** Fetches part of the archive (`end` is exclusive) at the cost of a round trip. Absent without ranges. */
  readRange?: (start: number, end: number) => Promise<Uint8Array>;
  /** Called once the entries are in place. Files are hashed, as they are unpacked, only if this is given. */
  onUnpacked?: (entries: UnpackedEntry[]) => void;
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
