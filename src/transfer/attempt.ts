import type { Backchannel } from "../sink/sink.ts";
import type { WindowMemory } from "../sink/stream/window_memory.ts";
import type { Opening } from "./opening.ts";
import type { ResolvedOptions } from "./options.ts";
import type { Tracker } from "./progress.ts";
import type { Network } from "../net/network.ts";
import type { Witness } from "./witness.ts";

/** One try at a download, of one version of the file: what its stages share. */
export interface Attempt {
  session: Network;
  memory: WindowMemory;
  plan: ResolvedOptions;
  opening: Opening;
  tracker: Tracker;
  witness: Witness;
  backchannel: Backchannel;
  /** Aborts when the caller does, when anything fails for good, and at the end. */
  signal: AbortSignal;
}

/** What has arrived cannot be continued, though the file is still to be had. `cause` is the error if it is not. */
export class StartOver extends Error {
  declare readonly cause: Error;

  constructor(reason: string, cause: Error) {
    super(reason, { cause });
  }
}
