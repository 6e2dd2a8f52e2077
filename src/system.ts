import { UsageError } from "./errors.ts";
import { localError } from "./local_error.ts";
import { later } from "./timers.ts";

export const IS_WINDOWS: boolean = Deno.build.os === "windows";

/** An environment variable; unset if it is empty or may not be read. */
export function environment(name: string): string | undefined {
  // Asking first avoids Deno's permission prompt for what is only an extra.
  if (Deno.permissions.querySync({ name: "env", variable: name }).state !== "granted") return undefined;
  return Deno.env.get(name) || undefined;
}

/** Reads a file that an option names. `what` reads like "cookie file". */
export async function readInputFile(path: string, what: string, maxBytes: number): Promise<Uint8Array> {
  const chunks: BlobPart[] = [];
  let size = 0;
  try {
    for await (const chunk of (await Deno.open(path)).readable) {
      size += chunk.length;
      if (size > maxBytes) {
        throw new UsageError(
          `${path} is too large for a ${what} (over ${maxBytes >> 20} MiB); check the path`,
        );
      }
      chunks.push(chunk);
    }
  } catch (error) {
    throw unreadableInput(error, what, path);
  }
  return await new Blob(chunks).bytes();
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

/** Calls `react` when `signal` aborts, at once if it has. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, react: () => void): () => void {
  if (signal?.aborted) react();
  else signal?.addEventListener("abort", react, { once: true });
  return () => signal?.removeEventListener("abort", react);
}
