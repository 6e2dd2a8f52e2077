import type { Network } from "../net/network.ts";
import type { UnpackedEntry } from "../sink/extract/options.ts";
import type { AttemptListener } from "../sink/sink.ts";
import type { Probe } from "../source/probe.ts";
import type { Sampler } from "../source/sampler.ts";
import type { ResolvedOptions } from "./options.ts";
import type { Tracker } from "./progress.ts";

/** One try at one version of the file: what the stages after the probe share. */
export interface Attempt {
  network: Network;
  options: ResolvedOptions;
  probe: Probe;
  sampler: Sampler;
  tracker: Tracker;
  listener: AttemptListener;
  /** Set if bytes of an earlier run were kept on the word of samples alone. */
  isResumedOnSamples?: boolean;
  /** What an extraction has put in place, if the options ask to `describe` it. */
  unpacked?: UnpackedEntry[];
  /** Aborts when the caller does, when anything fails for good, and at the end. */
  signal: AbortSignal;
}
