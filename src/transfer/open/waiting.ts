// A file that another haul is writing is awaited, and then checked like any file that is already there.
import { whenFree } from "../../sink/file/claim.ts";
import { PartFile } from "../../sink/file/part_file.ts";
import { InUseError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import type { Network } from "../../net/network.ts";
import type { Tracker } from "../progress.ts";

/** The runs that have said that they wait. A batch may wait for thousands of files. */
const told = new WeakSet<Network>();

/** Resolves once no process holds the partial file at `path`. */
export async function awaitPartial(
  network: Network,
  path: string,
  tracker: Tracker,
  signal: AbortSignal | undefined,
): Promise<void> {
  await whenFree(() => touchPartial(path), () => {
    network.notice(
      told.has(network) ? "debug" : "info",
      `waiting for another haul, which is writing ${path}`,
    );
    told.add(network);
    tracker.enter("waiting");
  }, signal);
}

/** Two processes that create a partial file at the same moment can both give it up, which leaves it empty. */
export function removeEmptyPartial(path: string): void {
  try {
    if (inspectPath(path)?.size === 0) touchPartial(path);
  } catch (error) {
    if (!(error instanceof InUseError)) throw error;
  }
}

/** Claims the partial file and lets it go, and removes it if it holds nothing. */
function touchPartial(path: string): void {
  const part = PartFile.claim(path);
  try {
    if (part.file.statSync().size === 0) part.remove();
  } finally {
    part.release();
  }
}
