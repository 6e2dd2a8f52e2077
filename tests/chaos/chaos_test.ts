// Random mixes of faults, kills and resumes. Run n has the seed HAUL_CHAOS_SEED + n. A seed fixes the mix, but
// not the timing, so a failure may need a few tries to show again.
import assert from "node:assert/strict";
import { inParallel } from "../support/parallel.ts";
import { planFor } from "./plan.ts";
import { play } from "./run.ts";

const RUNS = Number(Deno.env.get("HAUL_CHAOS_RUNS") ?? 40);
const FIRST_SEED = Number(Deno.env.get("HAUL_CHAOS_SEED") ?? 1);
/** Runs mostly wait for a throttled origin. */
const AT_ONCE = 10;

Deno.test(`${RUNS} runs of chaos end with the right bytes or a clear failure`, async () => {
  assert.ok(
    Number.isInteger(RUNS) && RUNS > 0 && Number.isInteger(FIRST_SEED),
    "HAUL_CHAOS_RUNS and HAUL_CHAOS_SEED are whole numbers",
  );
  const tally = new Map<string, number>();
  const count = (event: string) => void tally.set(event, (tally.get(event) ?? 0) + 1);
  const failedSeeds: number[] = [];

  await inParallel(Array.from({ length: RUNS }, (_, run) => FIRST_SEED + run), AT_ONCE, async (seed) => {
    const plan = planFor(seed);
    const transcript: string[] = [];
    try {
      await play(plan, count, transcript);
    } catch (error) {
      failedSeeds.push(seed);
      count("ended with a broken promise");
      const mix = `${plan.labels.join(", ")}; ${JSON.stringify(plan.settings)}`;
      console.log(
        [`HAUL_CHAOS_SEED=${seed} HAUL_CHAOS_RUNS=1 failed: ${error}`, mix, ...transcript, ""].join("\n"),
      );
    }
  });

  for (const event of [...tally.keys()].sort()) {
    console.log(`${String(tally.get(event)).padStart(5)} ${event}`);
  }
  assert.equal(failedSeeds.length, 0, `failed seeds: ${failedSeeds.join(" ")}`);
});
