import type { Span } from "../util/spans.ts";
import { hasSettledDate, type Version } from "./version.ts";

/** Zeros count as a possible gap from one aligned block of this size on. */
export const BLOCK_SIZE = 4096;

/** A file that already has the download's name. */
export interface LocalFile {
  size: number;
  /** Milliseconds since 1970. */
  modified: number;
  /** Whether its file system keeps times in steps of 2 s, as FAT does. Asked only where that decides. */
  hasCoarseTimes(): boolean;
}

/**
 * "same": it has the server's own date, as haul leaves it. "some": another tool wrote it and may have preallocated it,
 * so samples and its runs of zeros are to be compared. "all": every byte is.
 */
export type LocalVerdict = "different" | "same" | "some" | "all";

/** Judges a local file without a checksum. `mayBeStale`: the caller expects the remote file to change. */
export function judgeLocal(local: LocalFile, remote: Version, mayBeStale: boolean): LocalVerdict {
  if (remote.size === undefined) return "all";
  if (remote.size !== local.size) return "different";
  if (mayBeStale && remote.isDateFresh) return "all";
  const lead = local.modified - (remote.modified ?? NaN);
  if (lead === 0) return "same";
  if (Math.abs(lead) < 2000 && local.modified % 2000 === 0) return local.hasCoarseTimes() ? "same" : "all";
  if (!hasSettledDate(remote)) return mayBeStale || lead < 0 ? "all" : "some";
  if (lead < 0) return "different";
  // A time in whole seconds came from a server, which has since gone back to an older file or been replaced.
  return local.modified % 1000 === 0 ? "all" : "some";
}

/** Finds the runs of zeros that hold a whole block or end the file, in a file that is given in order. */
export class ZeroRuns {
  readonly #runs: Span[] = [];
  #position = 0;
  /** Where the zeros that reach up to `#position` begin. */
  #zerosFrom = 0;

  /** Every chunk but the last must be a whole number of blocks. */
  add(chunk: Uint8Array): void {
    for (let offset = 0; offset < chunk.length; offset += BLOCK_SIZE) {
      const end = Math.min(chunk.length, offset + BLOCK_SIZE);
      let [first, last] = [offset, end - 1];
      while (first < end && chunk[first] === 0) first++;
      if (first === end) continue;
      while (chunk[last] === 0) last--;
      if (this.#position + offset - this.#zerosFrom >= BLOCK_SIZE) {
        this.#runs.push({ start: this.#zerosFrom, end: this.#position + first });
      }
      this.#zerosFrom = this.#position + last + 1;
    }
    this.#position += chunk.length;
  }

  get spans(): Span[] {
    const last = { start: this.#zerosFrom, end: this.#position };
    return last.start < last.end ? [...this.#runs, last] : this.#runs;
  }
}
