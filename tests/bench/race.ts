import { measure } from "./measure.ts";
import type { Entry, Failure, Figures, Outcome } from "./scenario.ts";
import type { Server } from "./servers/traffic.ts";

/** A peer this many times slower than the best is not run again. */
const HOPELESS = 3;

interface Runner {
  entry: Entry;
  samples: Figures[];
  failure?: Failure;
}

export interface RaceOptions {
  runs: number;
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

/** Runs the entries in turn, round after round, so that a slow spell of the machine falls on all of them. */
export async function race(entries: Entry[], server: Server, options: RaceOptions): Promise<Outcome[]> {
  const runners = entries.map((entry): Runner => {
    return { entry, samples: [], failure: options.isInstalled(entry) ? undefined : "not installed" };
  });
  const isDue = (runner: Runner) =>
    !runner.failure && runner.samples.length < (runner.entry.runs ?? options.runs) &&
    !isHopeless(runner, runners);
  for (let round = runners.filter(isDue); round.length > 0; round = runners.filter(isDue)) {
    for (const runner of round) {
      const sample = await measure(runner.entry, server);
      options.onRun(runner.entry, sample);
      if (typeof sample === "string") runner.failure = sample;
      else runner.samples.push(sample);
    }
  }
  return runners.map(({ entry: { tool, baseline, size }, samples, failure }) => {
    return {
      tool,
      baseline,
      size,
      runs: samples.length,
      failure,
      figures: failure ? undefined : summary(samples),
    };
  });
}
