import { UsageError } from "./errors.ts";
import { localError } from "./local_error.ts";
import { Slots } from "./slots.ts";
import { later } from "./timers.ts";

export const IS_WINDOWS: boolean = Deno.build.os === "windows";

/** Whether Deno allows something. Asking first avoids its permission prompt for what is only an extra. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return Deno.permissions.querySync(permission).state === "granted";
}

/** An environment variable; unset if it is empty or may not be read. */
export function environment(name: string): string | undefined {
  return isGranted({ name: "env", variable: name }) && Deno.env.get(name) || undefined;
}

/** A file of Linux's /proc/self; nothing on other systems, or where Deno was not given all permissions. */
export function readProcessFile(name: string): string | undefined {
  const path = `/proc/self/${name}`;
  if (Deno.build.os !== "linux" || !isGranted({ name: "read", path })) return undefined;
  try {
    return Deno.readTextFileSync(path);
  } catch {
    return undefined;
  }
}

/** All of `stream`; nothing if that is more than `maxBytes`. */
export async function readAtMost(
  stream: ReadableStream<Uint8Array<ArrayBuffer>>,
  maxBytes: number,
): Promise<Uint8Array | undefined> {
  const chunks: BlobPart[] = [];
  let size = 0;
  for await (const chunk of stream) {
    if ((size += chunk.length) > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return await new Blob(chunks).bytes();
}

/** Reads a file that an option names, or `stream` under that name. `what` reads like "cookie file". */
export async function readInputFile(
  path: string,
  what: string,
  maxBytes: number,
  stream?: ReadableStream<Uint8Array<ArrayBuffer>>,
): Promise<Uint8Array> {
  let bytes: Uint8Array | undefined;
  try {
    bytes = await readAtMost(stream ?? (await Deno.open(path)).readable, maxBytes);
  } catch (error) {
    throw unreadableInput(error, what, path);
  }
  if (bytes) return bytes;
  throw new UsageError(`${path} is too large for a ${what} (over ${maxBytes >> 20} MiB); check the path`);
}

/** An input that cannot be read is wrong usage, unless a Deno permission is all that is missing. */
export function unreadableInput(error: unknown, what: string, path: string): Error {
  const local = localError(error, `read the ${what}`, path);
  return error instanceof Deno.errors.NotCapable ? local : new UsageError(local.message, { cause: error });
}

/** Waits; rejects with the signal's reason as soon as it aborts. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  return abortable(promise, signal).finally(later(milliseconds, () => resolve()));
}

/** Stops waiting for `promise` when `signal` aborts. The work behind it goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const release = onAbort(signal, () => reject(signal.reason));
    promise.then(resolve, reject).finally(release);
  });
}

/** A signal gets one listener, however many wait for it: adding and removing one is slow, and slower with each other. */
const reactions = new WeakMap<AbortSignal, Slots<() => void>>();

function reactAll(this: AbortSignal): void {
  reactions.get(this)!.forEach((react) => react());
}

/** Calls `react` when `signal` aborts, at once if it has. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, react: () => void): () => void {
  if (signal?.aborted) react();
  if (!signal || signal.aborted) return () => {};
  const waiting = reactions.get(signal) ?? new Slots();
  if (waiting.size === 0) {
    reactions.set(signal, waiting);
    signal.addEventListener("abort", reactAll, { once: true });
  }
  const key = waiting.add(react);
  return () => {
    if (waiting.take(key) && waiting.size === 0) signal.removeEventListener("abort", reactAll);
  };
}
