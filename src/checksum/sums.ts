import { UsageError } from "../util/errors.ts";
import { decodeText } from "../text/decode.ts";
import { splitLines } from "../text/lines.ts";
import { printable } from "../text/printable.ts";
import { formatSize } from "../text/units.ts";
import type { Digest } from "./digest.ts";
import { parseSumsLine, type SumsEntry } from "./sums_line.ts";

/** The largest checksum file that is read. */
export const MAX_SUMS_BYTES = 64 * 1024 * 1024;
/** Longer than a hash and any path that a system allows. */
const MAX_LINE_LENGTH = 8192;
/** Paths that are not equal are compared by at most this many last segments. */
const MAX_TAIL_SEGMENTS = 6;

/** The entries of a checksum file. */
export interface Sums {
  /**
   * The digest for a file known by `names`: relative paths or base names, best first. Throws a `UsageError` when
   * there is no entry, or more than one that could be meant.
   */
  find(names: string[]): Digest;
}

interface Slot {
  digest: Digest;
  isAmbiguous: boolean;
}

/**
 * Reads a checksum file in any layout and encoding. `label` names it in errors. `malformed` is the first line that
 * begins like an entry and is none.
 */
export function sumsEntries(bytes: Uint8Array, label: string): { entries: SumsEntry[]; malformed?: string } {
  const shown = printable(label);
  if (bytes.length > MAX_SUMS_BYTES) {
    throw new UsageError(
      `${shown} is over ${formatSize(MAX_SUMS_BYTES)}; check that it is the checksum file`,
    );
  }
  const entries: SumsEntry[] = [];
  let malformed: string | undefined;
  for (const line of contentLines(decodeText(bytes))) {
    const entry = parseSumsLine(line);
    if (entry) entries.push(entry);
    else if (/^\\?[0-9a-f]{16}/i.test(line)) malformed ??= line;
  }
  if (entries.length === 0) {
    throw new UsageError(
      `${shown} holds no md5, sha1 or sha2 checksum; check that it is the checksum file, not a web page or signature`,
    );
  }
  return { entries, malformed };
}

/** Reads a checksum file, for looking files up in it. */
export function parseSums(bytes: Uint8Array, label: string): Sums {
  const shown = printable(label);
  const byPath = new Map<string, Slot>();
  for (const { name = "", digest } of sumsEntries(bytes, label).entries) {
    keepStrongest(byPath, cleanPath(name), digest);
  }
  const bare = byPath.size === 1 ? byPath.get("") : undefined;
  byPath.delete("");
  let byTail: Map<string, Slot> | undefined;

  function* matches(paths: string[]): Generator<Slot | undefined> {
    yield bare;
    for (const path of paths) yield byPath.get(path);
    for (const path of paths) for (const tail of tails(path)) yield byPath.get(tail);
    byTail ??= indexTails(byPath);
    for (const path of paths) for (const tail of tails(path.toLowerCase())) yield byTail.get(tail);
  }

  return {
    find(names: string[]): Digest {
      const slot = matches(names.map(cleanPath)).find((match) => match !== undefined);
      if (slot && !slot.isAmbiguous) return slot.digest;
      const problem = slot ? "has different checksums that could be" : "has no entry";
      const name = printable(names[0] ?? "the download");
      throw new UsageError(`${shown} ${problem} for ${name}; give the hash itself, as --checksum ALGO:HEX`);
    },
  };
}

/** The lines that can hold entries. Of a clearsigned file, only the signed text counts, as it would for `gpg`. */
function* contentLines(text: string): Generator<string> {
  const lines = splitLines(text);
  const isSigned = /-----BEGIN PGP SIGNED MESSAGE-----/i.test(text);
  let isContent = !isSigned;
  for (const raw of lines) {
    const line = raw.trim();
    if (/^-----BEGIN PGP SIGN/i.test(line)) isContent = /SIGNED MESSAGE/i.test(line);
    else if (isContent && line !== "" && line.length <= MAX_LINE_LENGTH && !/^[#;]/.test(line)) {
      yield isSigned ? line.replace(/^- /, "") : line;
    }
  }
}

function keepStrongest(slots: Map<string, Slot>, path: string, digest: Digest): void {
  const slot = slots.get(path);
  if (!slot || digest.hex.length > slot.digest.hex.length) slots.set(path, { digest, isAmbiguous: false });
  else if (digest.algorithm === slot.digest.algorithm && digest.hex !== slot.digest.hex) {
    slot.isAmbiguous = true;
  }
}

/** Indexes entries by their lower-case endings, for names that lack the folders or differ in case. */
function indexTails(byPath: Map<string, Slot>): Map<string, Slot> {
  const byTail = new Map<string, Slot>();
  for (const [path, slot] of byPath) {
    for (const tail of tails(path.toLowerCase())) {
      const other = byTail.get(tail);
      const clashes = other && (other.isAmbiguous || other.digest.hex !== slot.digest.hex);
      byTail.set(tail, clashes ? { digest: slot.digest, isAmbiguous: true } : slot);
    }
  }
  return byTail;
}

/** `a/b/c`, `b/c`, `c`. */
function tails(path: string): string[] {
  const segments = path.split("/").slice(-MAX_TAIL_SEGMENTS);
  return segments.map((_, index) => segments.slice(index).join("/"));
}

function cleanPath(name: string): string {
  return name.normalize("NFC").split(/[/\\]/).filter((segment) => segment !== "" && segment !== ".").join(
    "/",
  );
}
