import {
  baselineOf,
  bestPeerOf,
  type Figures,
  type Outcome,
  outcomeOf,
  type Target,
  type Verdict,
} from "./scenario.ts";
import { asMegabytes, asPercent, asRatio, asTime, MB } from "./units.ts";

type Judgement = [isMet: boolean, measured?: string];

/** A target that haul's failure always misses. `judge` returns nothing when it lacks a figure to compare with. */
function target(
  about: Verdict["about"],
  target: string,
  judge: (haul: Figures, outcomes: Outcome[]) => Judgement | undefined,
): Target {
  return (outcomes) => {
    const haul = outcomeOf(outcomes, "haul");
    const judgement = haul && (haul.figures ? judge(haul.figures, outcomes) : [false] as Judgement);
    if (!judgement) return { about, target, status: "not measured" };
    return { about, target, status: judgement[0] ? "met" : "missed", measured: judgement[1] };
  };
}

function againstBaseline(
  about: Verdict["about"],
  text: string,
  judge: (haul: Figures, baseline: Figures) => Judgement,
): Target {
  return target(about, text, (haul, outcomes) => {
    const baseline = baselineOf(outcomes)?.figures;
    return baseline && judge(haul, baseline);
  });
}

export function withinLimit(ratio: number, limit: number): Target {
  return target("time", `≤${asRatio(ratio)} limit`, ({ seconds }) => [seconds <= ratio * limit]);
}

export function withinCurl(ratio: number): Target {
  return target("time", `≤${asRatio(ratio)} curl`, ({ seconds }, outcomes) => {
    const curl = outcomeOf(outcomes, "curl")?.figures;
    return curl && [seconds <= ratio * curl.seconds, asRatio(seconds / curl.seconds)];
  });
}

/** What a JavaScript runtime is granted for its start, against peers written in C. */
const START_UP_SECONDS = 0.2;

export function withinBestPeer(ratio: number): Target {
  return target("time", `≤${ratio}×`, ({ seconds }, outcomes) => {
    const best = bestPeerOf(outcomes)?.figures;
    return best && [seconds <= ratio * best.seconds + START_UP_SECONDS];
  });
}

export function wasteWithin(share: number, size: number): Target {
  return target("cost", `≤${share * 100}% waste`, ({ sent }) => [sent <= (1 + share) * size]);
}

export function longerByAtMost(seconds: number): Target {
  return againstBaseline("time", `≤${asTime(seconds)} more`, (haul, baseline) => {
    const more = haul.seconds - baseline.seconds;
    return [more <= seconds, asTime(more)];
  });
}

export function fasterByAtLeast(ratio: number): Target {
  return againstBaseline("time", `≥${ratio}× as fast`, (haul, baseline) => {
    const speedUp = baseline.seconds / haul.seconds;
    return [speedUp >= ratio, asRatio(speedUp)];
  });
}

/** Ten times the work in about ten times as long. */
export const linearTime: Target = againstBaseline("time", "≤11× as long", (haul, baseline) => {
  const ratio = haul.seconds / baseline.seconds;
  return [ratio <= 11, asRatio(ratio)];
});

export function memoryWithin(megabytes: number): Target {
  return target("cost", `≤${megabytes} MB`, (haul, outcomes) => {
    const memory = Math.max(haul.memory, baselineOf(outcomes)?.figures?.memory ?? 0);
    return [memory <= megabytes * MB, asMegabytes(memory)];
  });
}

export function littleFetchedTwice(size: number): Target {
  return target("cost", "<2% waste", ({ sent }) => [sent < 1.02 * size, asPercent(sent / size - 1)]);
}
