import {
  baselineOf,
  bestPeerOf,
  type Figures,
  type Outcome,
  outcomeOf,
  type Target,
  type Verdict,
} from "./scenario.ts";
import type { ToolName } from "./tools.ts";
import { MB } from "./units.ts";

/** What a JavaScript runtime is granted for its start, against peers written in C or Go. */
export const START_UP_SECONDS = 0.2;

interface Unit {
  suffix: string;
  decimals: number;
}

const TIMES: Unit = { suffix: "×", decimals: 2 };

/** haul's figure and the bound that it is held to, in one unit. */
type Pair = [figure: number, bound: number];

interface Rule {
  about: Verdict["about"];
  unit: Unit;
  /** The words after the two numbers. */
  label: string;
  isMinimum?: boolean;
  /** Undefined when a figure to compare with is lacking. */
  pairOf(haul: Figures, outcomes: Outcome[]): Pair | undefined;
}

/** A verdict reads like "1.22× ≤ 1.27× curl", so that its numbers alone show whether the target is met. */
function target({ about, unit, label, isMinimum, pairOf }: Rule): Target {
  return (outcomes) => {
    const haul = outcomeOf(outcomes, "haul");
    if (haul?.failure) return { about, status: "missed", reason: haul.failure };
    const pair = haul?.figures && pairOf(haul.figures, outcomes);
    if (!pair) return { about, status: "not measured", reason: label };
    const [figure, bound] = pair;
    const isMet = isMinimum ? figure >= bound : figure <= bound;
    const sign = isMinimum ? (isMet ? "≥" : "<") : (isMet ? "≤" : ">");
    // A narrow miss gets more decimals, or it would read "1.10× > 1.10×".
    let { decimals } = unit;
    while (!isMet && decimals < 6 && figure.toFixed(decimals) === bound.toFixed(decimals)) decimals++;
    const [left, right] = pair.map((number) => number.toFixed(decimals) + unit.suffix);
    return { about, status: isMet ? "met" : "missed", reason: `${left} ${sign} ${right} ${label}` };
  };
}

/** The allowance is folded into the bound that is shown, and the label says how. */
export function withinPeer(ratio: number, peer: ToolName | "best peer", allowance = 0): Target {
  return target({
    about: "time",
    unit: TIMES,
    label: allowance ? `${peer} (${ratio}× + ${allowance} s)` : peer,
    pairOf({ seconds }, outcomes) {
      const theirs = (peer === "best peer" ? bestPeerOf(outcomes) : outcomeOf(outcomes, peer))?.figures
        ?.seconds;
      return theirs === undefined ? undefined : [seconds / theirs, ratio + allowance / theirs];
    },
  });
}

export function withinLimit(ratio: number, limit: number): Target {
  return target({
    about: "time",
    unit: TIMES,
    label: "limit",
    pairOf: ({ seconds }) => [seconds / limit, ratio],
  });
}

function againstBaseline(
  rule: Omit<Rule, "about" | "pairOf">,
  pairOf: (haul: number, baseline: number) => Pair,
): Target {
  return target({
    ...rule,
    about: "time",
    pairOf(haul, outcomes) {
      const baseline = baselineOf(outcomes)?.figures;
      return baseline && pairOf(haul.seconds, baseline.seconds);
    },
  });
}

export function longerByAtMost(seconds: number): Target {
  const rule = { unit: { suffix: " ms", decimals: 0 }, label: "more" };
  return againstBaseline(rule, (haul, baseline) => [1000 * (haul - baseline), 1000 * seconds]);
}

export function fasterByAtLeast(ratio: number): Target {
  const rule = { unit: TIMES, label: "as fast", isMinimum: true };
  return againstBaseline(rule, (haul, baseline) => [baseline / haul, ratio]);
}

/** Ten times the work in about ten times as long. */
export const linearTime = againstBaseline(
  { unit: TIMES, label: "as long" },
  (haul, baseline) => [haul / baseline, 11],
);

export function memoryWithin(megabytes: number): Target {
  return target({
    about: "cost",
    unit: { suffix: " MB", decimals: 0 },
    label: "of memory",
    pairOf: (
      { memory },
      outcomes,
    ) => [Math.max(memory, baselineOf(outcomes)?.figures?.memory ?? 0) / MB, megabytes],
  });
}

export function wasteWithin(percent: number, size: number): Target {
  return target({
    about: "cost",
    unit: { suffix: "%", decimals: 2 },
    label: "waste",
    pairOf: ({ sent }) => [100 * (sent / size - 1), percent],
  });
}

export function littleFetchedTwice(size: number): Target {
  return wasteWithin(2, size);
}
