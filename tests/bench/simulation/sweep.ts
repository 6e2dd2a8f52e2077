// Sweeps the scheduler over seeded paths: deno run -A --no-check tests/bench/simulation/sweep.ts [COUNT]
import { bestTime, KINDS, randomPath } from "./path.ts";
import { simulate } from "./simulate.ts";

/** Below this, a download is mostly round trips, and a ratio says less than the time lost. */
const LONG = 5000;

const runs = Array.from({ length: Number(Deno.args[0] ?? 500) }, (_, index) => {
  const path = randomPath(index + 1);
  const outcome = simulate(path, index + 1);
  return { seed: index + 1, path, ...outcome, best: bestTime(path) };
});
type Run = typeof runs[number];

function spread(of: Run[], value: (run: Run) => number, digits: number, unit = ""): string {
  const values = of.map(value).sort((a, b) => a - b);
  return [values[values.length >> 1], values.at(-1)].map((figure) => figure?.toFixed(digits) + unit).join(
    " / ",
  );
}

console.log(
  "| Paths | Count | Best time 5 s or more: ratio | Shorter: seconds lost | Fetched twice, from 256 MiB |",
);
console.log("| --- | --- | --- | --- | --- |");
for (const kind of [...KINDS, "all"]) {
  const own = runs.filter(({ path }) => kind === "all" || path.kind === kind);
  const cells = [
    spread(own.filter(({ best }) => best >= LONG), ({ time, best }) => time / best, 3),
    spread(own.filter(({ best }) => best < LONG), ({ time, best }) => (time - best) / 1000, 2),
    spread(
      own.filter(({ path }) => path.size >= 2 ** 28),
      ({ wasted, path }) => 100 * wasted / path.size,
      2,
      "%",
    ),
  ];
  console.log(`| ${kind} | ${own.length} | ${cells.join(" | ")} |`);
}
console.log("\nEach cell is the median, then the worst. The worst long paths:");
const worst = runs.filter(({ best }) => best >= LONG).sort((a, b) => b.time / b.best - a.time / a.best);
for (const { seed, time, best, path } of worst.slice(0, 5)) {
  console.log(
    `seed ${seed}: ${(time / best).toFixed(2)} of ${
      (best / 1000).toFixed(1)
    } s, ${path.kind}, ${path.consumer}`,
  );
}
