import { LocalError } from "../util/errors.ts";
import { fileId, writeAll } from "../util/files.ts";
import { localError } from "../util/local_error.ts";

/** Where a download's bytes go. Plain data, so that every thread can open it for itself. */
export type Target =
  | FileTarget
  /** Byte `n` of the file lies at `n % bytes.length`. */
  | { kind: "ring"; bytes: Uint8Array };

interface FileTarget {
  kind: "file";
  path: string;
  readOnly?: boolean;
  /** The {@link fileId} that the file at `path` must have. */
  readonly id?: string;
}

/** A target, open on this thread. Calls are synchronous, so a file's cursor is never shared across an await. */
export interface Store {
  write(bytes: Uint8Array, position: number): void;
  /** Up to `scratch.length` bytes, in `scratch` or in place; none only past the end of a file. */
  read(scratch: Uint8Array, position: number): Uint8Array;
  close(): void;
}

export function openTarget(target: Target): Store {
  if (target.kind === "ring") return ringStore(target.bytes);
  const open = FileStore.open.get(target.path);
  if (open?.serves(target)) return open.share();
  const { path, id, readOnly } = target;
  let file: Deno.FsFile | undefined;
  try {
    file = Deno.openSync(path, { read: true, write: !readOnly });
    if (id !== undefined && id !== fileId(file.statSync())) throw replacedError(path);
    return new FileStore(target, file);
  } catch (error) {
    file?.close();
    throw id !== undefined && error instanceof Deno.errors.NotFound
      ? replacedError(path)
      : localError(error, "open", path);
  }
}

export function replacedError(path: string): LocalError {
  return new LocalError(
    "io",
    `${path} was removed or replaced during the download; run the same command again`,
  );
}

/** A copy of the bytes from `start` to `end`; fewer if a file ends sooner. */
export function readSpan(target: Target, start: number, end: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(end - start);
  const store = openTarget(target);
  try {
    for (let filled = 0; filled < bytes.length;) {
      const part = store.read(bytes.subarray(filled), start + filled);
      if (part.length === 0) return bytes.subarray(0, filled);
      if (part.buffer !== bytes.buffer) bytes.set(part, filled);
      filled += part.length;
    }
    return bytes;
  } finally {
    store.close();
  }
}

function ringStore(ring: Uint8Array): Store {
  return {
    write(bytes: Uint8Array, position: number): void {
      const offset = position % ring.length;
      const fits = ring.length - offset;
      ring.set(bytes.subarray(0, fits), offset);
      if (bytes.length > fits) ring.set(bytes.subarray(fits));
    },
    read(scratch: Uint8Array, position: number): Uint8Array {
      const offset = position % ring.length;
      return ring.subarray(offset, offset + scratch.length);
    },
    close(): void {},
  };
}

/** One handle for each file and thread, however many connections write through it. */
export class FileStore implements Store {
  static readonly open: Map<string, FileStore> = new Map();
  readonly #target: FileTarget;
  readonly #file: Deno.FsFile;
  #users = 1;
  #cursor = 0;

  /** Takes over `file`, which was just opened. */
  constructor(target: FileTarget, file: Deno.FsFile) {
    this.#target = target;
    this.#file = file;
    FileStore.open.set(target.path, this);
  }

  /** Whether this handle is the file that `target` means, and may do what it may. */
  serves(target: FileTarget): boolean {
    const own = this.#target;
    if (target === own) return true;
    return (target.id === undefined || target.id === own.id) && (!own.readOnly || target.readOnly === true);
  }

  share(): this {
    this.#users++;
    return this;
  }

  write(bytes: Uint8Array, position: number): void {
    try {
      this.#seek(position);
      writeAll(this.#file, bytes);
      this.#cursor = position + bytes.length;
    } catch (error) {
      throw localError(error, "write", this.#target.path);
    }
  }

  read(scratch: Uint8Array, position: number): Uint8Array {
    try {
      this.#seek(position);
      const count = this.#file.readSync(scratch) ?? 0;
      this.#cursor = position + count;
      return scratch.subarray(0, count);
    } catch (error) {
      throw localError(error, "read", this.#target.path);
    }
  }

  close(): void {
    if (--this.#users > 0) return;
    if (FileStore.open.get(this.#target.path) === this) FileStore.open.delete(this.#target.path);
    this.#file.close();
  }

  #seek(position: number): void {
    if (position !== this.#cursor) this.#file.seekSync(position, Deno.SeekMode.Start);
    // Unknown until the read or write has succeeded.
    this.#cursor = -1;
  }
}
