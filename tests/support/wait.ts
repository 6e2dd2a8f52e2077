/** Only a failing test waits this long, so it allows for a machine that stalls. */
const PATIENCE = 60_000;

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, Math.min(milliseconds, 2 ** 31 - 1));
    signal?.addEventListener("abort", wake);
  });
}

/** Polls until the condition holds; `what` completes the sentence "gave up waiting for". */
export async function until(what: string, holds: () => boolean | Promise<boolean>) {
  const deadline = performance.now() + PATIENCE;
  while (!await holds()) {
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}
