import type { Scenario } from "../scenario.ts";
import { khinsider } from "./khinsider.ts";
import { loopback, loopbackTls, startup } from "./loopback.ts";
import { many, many20000 } from "./many.ts";
import { capped, limited, mirrors, oneConnection, otherPaths, straggler, verify } from "./paths.ts";
import { size } from "./size.ts";
import { extract, pipe, slowPipe } from "./streams.ts";

export const DEFAULT_SCENARIOS: Scenario[] = [
  capped,
  straggler,
  mirrors,
  limited,
  verify,
  extract,
  many,
  loopback,
  loopbackTls,
  pipe,
  oneConnection,
  startup,
];

/** These take minutes each, so they run only when named. */
export const LONG_SCENARIOS: Scenario[] = [...otherPaths, khinsider, many20000, size, slowPipe];

export const SCENARIOS = [...DEFAULT_SCENARIOS, ...LONG_SCENARIOS];

/** `word` is a scenario, a group such as "other-paths", "long" or "all". */
export function scenariosCalled(word: string): Scenario[] {
  if (word === "all") return SCENARIOS;
  if (word === "long") return LONG_SCENARIOS;
  return SCENARIOS.filter(({ name }) => name === word || name.startsWith(`${word}/`));
}
