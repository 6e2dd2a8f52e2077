import type { SourceStats } from "../../schedule/source_stats.ts";
import type { SourceHealth } from "../../source/health.ts";
import type { Source } from "../../source/source.ts";

/** A source that takes part in an attempt. */
export interface Contributor {
  source: Source;
  health: SourceHealth;
  stats: SourceStats;
  /** How many replies have brought bytes, and when the latest of those came. */
  replies: number;
  lastByteAt: number;
}
