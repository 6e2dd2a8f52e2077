// `setTimeout` loads Deno's Node layer, which costs a fifth of haul's start-up time. A signal's timer does not.

/** Calls `run` after `milliseconds`, unless the function that is returned is called first. */
export function later(milliseconds: number, run: () => void): () => void {
  const signal = AbortSignal.timeout(Math.ceil(milliseconds));
  // Only a signal with a listener keeps the process alive.
  signal.addEventListener("abort", run);
  return () => signal.removeEventListener("abort", run);
}

/** Calls `run` again and again, until the function that is returned is called. */
export function every(milliseconds: number, run: () => void): () => void {
  const tick = (): void => {
    cancel = later(milliseconds, tick);
    run();
  };
  let cancel = later(milliseconds, tick);
  return () => cancel();
}
