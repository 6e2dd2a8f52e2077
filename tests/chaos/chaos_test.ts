// Random mixes of faults, kills and resumes. Run n has the seed HAUL_CHAOS_SEED + n. A seed fixes the mix, but
// not the timing, so a failure may need a few tries to show again.
import assert from "node:assert/strict";
import { inParallel } from "../support/parallel.ts";
import { planFor } from "./plan.ts";
import { play } from "./run.ts";

const RUNS = Number(Deno.env.get("HAUL_CHAOS_RUNS") ?? 40);
const FIRST_SEED = Number(Deno.env.get("HAUL_CHAOS_SEED") ?? 1);
/** Runs mostly wait for a throttled origin. */
const AT_ONCE = Number(Deno.env.get("HAUL_CHAOS_AT_ONCE") ?? 16);
/** A run that takes longer is shown, but fails nothing. */
const SLOW_MS = 20_000;

Deno.test(`${RUNS} runs of chaos end with the right bytes or a clear failure`, async () => {
  assert.ok(
    [RUNS, FIRST_SEED, AT_ONCE].every(Number.isInteger) && RUNS > 0 && AT_ONCE > 0,
    "HAUL_CHAOS_RUNS, HAUL_CHAOS_SEED and HAUL_CHAOS_AT_ONCE are whole numbers",
  );
  const tally = new Map<string, number>();
  const count = (event: string) => void tally.set(event, (tally.get(event) ?? 0) + 1);
  const failedSeeds: number[] = [];
  const avoidableSeeds: number[] = [];

  await inParallel(Array.from({ length: RUNS }, (_, run) => FIRST_SEED + run), AT_ONCE, async (seed) => {
    const plan = planFor(seed);
    const transcript: string[] = [];
    const report = (seeds: number[], what: unknown) => {
      seeds.push(seed);
      const mix = `${plan.labels.join(", ")}; ${JSON.stringify(plan.settings)}`;
      console.log([`HAUL_CHAOS_SEED=${seed} HAUL_CHAOS_RUNS=1: ${what}`, mix, ...transcript, ""].join("\n"));
    };
    const startedAt = performance.now();
    try {
      const outcome = await play(plan, count, transcript);
      count(`ended with ${outcome}`);
      if (outcome === "an avoidable failure") report(avoidableSeeds, outcome);
      else if (performance.now() - startedAt > SLOW_MS) {
        report([], `slow, at ${Math.round(performance.now() - startedAt)} ms`);
      }
    } catch (error) {
      count("ended with a broken promise");
      report(failedSeeds, error);
    }
  });

  for (const event of [...tally.keys()].sort()) {
    console.log(`${String(tally.get(event)).padStart(5)} ${event}`);
  }
  assert.equal(failedSeeds.length, 0, `failed seeds: ${failedSeeds.join(" ")}`);
  assert.ok(avoidableSeeds.length < RUNS / 100, `1% or more failed avoidably: ${avoidableSeeds.join(" ")}`);
});
