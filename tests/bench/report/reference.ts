import { outcomeOf, type Result } from "../scenario.ts";

export interface Reference {
  name: "limit" | "curl";
  seconds: number;
}

/** What a scenario's times are ratios of: the path's limit, or curl's time where nothing is shaped. */
export function referenceOf({ limit, outcomes }: Result): Reference | undefined {
  if (limit) return { name: "limit", seconds: limit };
  const curl = outcomeOf(outcomes, "curl")?.figures;
  return curl && { name: "curl", seconds: curl.seconds };
}
