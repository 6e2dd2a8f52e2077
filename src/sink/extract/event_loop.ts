import { sleep } from "../../util/system.ts";
import { noteProgress } from "./budget.ts";

const SLICE_MS = 25;

// Shared by all extractions, because they share the thread.
let sliceEnd = 0;
let pause: Promise<void> | undefined;

/** Await this between synchronous steps: it lets the event loop run now and then, and throws after an abort. */
export function yieldToEventLoop(signal?: AbortSignal): Promise<void> | undefined {
  signal?.throwIfAborted();
  if (performance.now() < sliceEnd) return undefined;
  // All decoding and writing passes through here.
  noteProgress();
  return pause ??= sleep(0).then(() => {
    sliceEnd = performance.now() + SLICE_MS;
    pause = undefined;
  });
}
