import type { PipeReader } from "./check.ts";
import type { Server, Traffic } from "./servers/traffic.ts";
import type { ToolName } from "./tools.ts";

/** One command to be timed. */
export interface Entry {
  tool: ToolName;
  /** Set on what haul is compared with when that is no peer: a smaller job, or other flags. */
  baseline?: string;
  command: string[];
  /** A prefix that runs the command in another network namespace. */
  enter?: string[];
  /** The bytes that it has to fetch. */
  size: number;
  /** Seconds after which it is stopped. */
  timeLimit: number;
  /** Overrides --runs. */
  runs?: number;
  /** Judges the folder that it ran in, after the timing. */
  check?(folder: string): boolean;
  reader?: PipeReader;
}

export type Failure = "failed" | "timed out" | "wrong bytes" | "not installed";

export interface Figures extends Traffic {
  seconds: number;
  cpuSeconds: number;
  /** Peak resident bytes. */
  memory: number;
}

/** What became of an entry over all its runs: figures, or the failure of any one run. */
export interface Outcome extends Pick<Entry, "tool" | "baseline" | "size"> {
  samples: Figures[];
  figures?: Figures;
  failure?: Failure;
}

export interface Verdict {
  about: "time" | "cost";
  target: string;
  status: "met" | "missed" | "not measured";
  measured?: string;
}

export type Target = (outcomes: Outcome[]) => Verdict;

/** A scenario that is ready to run, its server started. */
export interface Field {
  work: string;
  /** Seconds at the path's physical limit. */
  limit?: number;
  /** The tools cross a bottleneck between network namespaces, and are measured against the best peer. */
  isTcp?: boolean;
  server: Server;
  entries: Entry[];
  targets: Target[];
}

export interface Scenario {
  name: string;
  needsNginx?: boolean;
  /** `scale` multiplies the work. */
  prepare(scale: number): Promise<Field>;
}

/** Thrown by `prepare` when this machine cannot run the scenario, which is then skipped. */
export class Unavailable extends Error {}

export interface Result extends Pick<Field, "work" | "limit" | "isTcp"> {
  name: string;
  scale: number;
  date: string;
  machine: string;
  versions: Record<string, string>;
  outcomes: Outcome[];
  verdicts: Verdict[];
}

export function outcomeOf(outcomes: Outcome[], name: ToolName): Outcome | undefined {
  return outcomes.find(({ tool, baseline }) => tool === name && !baseline);
}

/** The fastest of the other tools that delivered the right bytes. */
export function bestPeerOf(outcomes: Outcome[]): Outcome | undefined {
  return outcomes.filter(({ tool, figures }) => tool !== "haul" && figures)
    .sort((a, b) => a.figures!.seconds - b.figures!.seconds)[0];
}

export function baselineOf(outcomes: Outcome[]): Outcome | undefined {
  return outcomes.find(({ baseline }) => baseline);
}
