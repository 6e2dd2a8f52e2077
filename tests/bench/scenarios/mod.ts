import type { Scenario } from "../scenario.ts";
import { khinsider } from "./khinsider.ts";
import { loopback, loopbackTls, startup } from "./loopback.ts";
import { many, many20000 } from "./many.ts";
import { capped, limited, mirrors, oneConnection, otherPaths, straggler, verify } from "./paths.ts";
import { sets } from "./sets.ts";
import { size } from "./size.ts";
import { sources } from "./sources.ts";
import { extract, pipe, slowPipe } from "./streams.ts";
import { adHocPath, tcpPaths } from "./tcp.ts";

export const LOOPBACK_SCENARIOS: Scenario[] = [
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

export const DEFAULT_SCENARIOS = [...tcpPaths, ...sets, ...LOOPBACK_SCENARIOS];

/** These take minutes each, so they run only when named. */
export const LONG_SCENARIOS: Scenario[] = [...otherPaths, khinsider, many20000, size, slowPipe, ...sources];

export const SCENARIOS = [...DEFAULT_SCENARIOS, ...LONG_SCENARIOS];

/** `word` is a scenario, a group such as "tcp", "long" or "all", or the settings of a path. */
export function scenariosCalled(word: string): Scenario[] {
  if (word === "all") return SCENARIOS;
  if (/[,=]/.test(word)) return [adHocPath(word)];
  if (word === "local") return LOOPBACK_SCENARIOS;
  if (word === "long") return LONG_SCENARIOS;
  return SCENARIOS.filter(({ name }) => name === word || name.startsWith(`${word}/`));
}
