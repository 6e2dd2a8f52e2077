import { measure } from "./measure.ts";
import type { Entry, Failure, Figures, Outcome } from "./scenario.ts";
import type { Server } from "./servers/traffic.ts";

/** A peer this many times slower than the best is not run again. */
const HOPELESS = 3;
/** Where slow peers are cut off, a first run may take this many times the best peer's, and a second more. */
const CUT_OFF = 2;

interface Runner {
  entry: Entry;
  samples: Figures[];
  runsLeft: number;
  failure?: Failure;
}

export interface RaceOptions {
  runs: number;
  /** Outcomes of an earlier race, to which this one adds its runs. */
  earlier: Outcome[];
  cutsOffSlowPeers: boolean;
  isChosen(entry: Entry): boolean;
  isInstalled(entry: Entry): boolean;
  onRun(entry: Entry, sample: Figures | Failure): void;
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Medians, but the worst of the memory: its targets are ceilings. */
function summary(samples: Figures[]): Figures {
  const names = Object.keys(samples[0]) as (keyof Figures)[];
  const medians = names.filter((name) => samples.every((sample) => sample[name] !== undefined))
    .map((name) => [name, median(samples.map((sample) => sample[name]!))]);
  return { ...Object.fromEntries(medians), memory: Math.max(...samples.map(({ memory }) => memory)) };
}

function fastest(samples: Figures[]): number {
  return Math.min(...samples.map(({ seconds }) => seconds));
}

function isHopeless({ entry, samples }: Runner, runners: Runner[]): boolean {
  if (entry.tool === "haul" || samples.length === 0) return false;
  return fastest(samples) > HOPELESS * fastest(runners.flatMap(({ samples }) => samples));
}

/** One connection on a lossy path can take minutes, and would tell only that it is not the best. */
function cutOff({ entry, samples }: Runner, runners: Runner[]): Entry {
  if (entry.tool === "haul" || samples.length > 0) return entry;
  const peers = runners.filter(({ entry, failure }) => entry.tool !== "haul" && !failure);
  const patience = Math.ceil(CUT_OFF * fastest(peers.flatMap(({ samples }) => samples)) + 1);
  return { ...entry, timeLimit: Math.min(entry.timeLimit, patience) };
}

function runnersFor(entry: Entry, options: RaceOptions): Runner[] {
  const earlier = options.earlier.find(({ tool, baseline }) =>
    tool === entry.tool && baseline === entry.baseline
  );
  const { samples = [], failure } = earlier ?? {};
  if (!options.isChosen(entry)) return earlier ? [{ entry, samples, failure, runsLeft: 0 }] : [];
  const runsLeft = entry.runs ?? options.runs;
  return [{ entry, samples, runsLeft, failure: options.isInstalled(entry) ? failure : "not installed" }];
}

/** Runs the entries in turn, round after round, so that a slow spell of the machine falls on all of them. */
export async function race(entries: Entry[], server: Server, options: RaceOptions): Promise<Outcome[]> {
  const runners = entries.flatMap((entry) => runnersFor(entry, options));
  const isDue = (runner: Runner) => !runner.failure && runner.runsLeft > 0 && !isHopeless(runner, runners);
  for (let round = runners.filter(isDue); round.length > 0; round = runners.filter(isDue)) {
    for (const runner of round) {
      const sample = await measure(options.cutsOffSlowPeers ? cutOff(runner, runners) : runner.entry, server);
      options.onRun(runner.entry, sample);
      runner.runsLeft--;
      if (typeof sample === "string") runner.failure = sample;
      else runner.samples.push(sample);
    }
  }
  return runners.map(({ entry: { tool, baseline, size, files }, samples, failure }) => {
    return { tool, baseline, size, files, samples, failure, figures: failure ? undefined : summary(samples) };
  });
}
