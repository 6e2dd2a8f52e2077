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
  /** The number of files, where there are several. */
  files?: number;
  /** Saves to /dev/shm if there is room, since a disk's pauses would drown the differences between tools. */
  savesToMemory?: boolean;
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
  /** The main thread's part of `cpuSeconds`, from 0 to 1. Unknown if other processes did most of the work. */
  mainThreadShare?: number;
  /** Peak resident bytes. */
  memory: number;
}

/** What became of an entry over all its runs: figures, or the failure of any one run. */
export interface Outcome extends Pick<Entry, "tool" | "baseline" | "size" | "files"> {
  samples: Figures[];
  figures?: Figures;
  failure?: Failure;
}

export interface Verdict {
  about: "time" | "cost";
  status: "met" | "missed" | "not measured";
  /** The comparison, such as "1.05× ≤ 1.10× curl", or what was lacking for one. */
  reason: string;
}

export type Target = (outcomes: Outcome[]) => Verdict;

/** A scenario that is ready to run, its server started. */
export interface Field {
  work: string;
  /** Seconds at the path's physical limit. */
  limit?: number;
  /** The tools cross a bottleneck between network namespaces, and are measured against the best peer. */
  isTcp?: boolean;
  /** The result goes into the table of sets, with its processor times. */
  isSet?: boolean;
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

export interface Result extends Pick<Field, "work" | "limit" | "isTcp" | "isSet"> {
  name: string;
  scale: number;
  date: string;
  machine: string;
  versions: Record<string, string>;
  outcomes: Outcome[];
  verdicts: Verdict[];
}

/** A published table or chart, of which new results replace only their own parts. */
export interface Published {
  text: string;
  /** The names of all scenarios, in order. Parts with other names are dropped. */
  names: string[];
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
