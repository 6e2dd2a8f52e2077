import { fileURLToPath } from "node:url";
import { outputOf } from "../command.ts";
import type { Result } from "../scenario.ts";
import { SCENARIOS } from "../scenarios/mod.ts";
import { chartOf } from "./chart.ts";
import { reportOf } from "./tables.ts";

const OPENING = "<!-- results -->";
const CLOSING = "<!-- /results -->";

const inCheckout = (name: string) => fileURLToPath(new URL(`../../../${name}`, import.meta.url));
const PAGE = inCheckout("docs/benchmark.md");
const CHART = inCheckout("docs/benchmark.svg");

/** The page's results, and its text on either side of them with the markers. */
export function readPage(): { before: string; report: string; after: string } {
  const text = Deno.readTextFileSync(PAGE);
  const end = text.indexOf(CLOSING);
  if (!text.includes(OPENING) || end < 0) {
    throw new Error(`docs/benchmark.md needs the lines ${OPENING} and ${CLOSING}`);
  }
  const start = text.indexOf(OPENING) + OPENING.length;
  return { before: text.slice(0, start), report: text.slice(start, end), after: text.slice(end) };
}

/** Replaces the rows and the chart's panels of these results, and keeps those of all other scenarios. */
export function writePage(results: Result[]): void {
  if (results.length === 0) {
    throw new Error("there are no results to write; run some scenarios without --scale");
  }
  const { before, report, after } = readPage();
  const names = SCENARIOS.map(({ name }) => name);
  Deno.writeTextFileSync(PAGE, [before, reportOf(results, { text: report, names }), after].join("\n\n"));
  Deno.writeTextFileSync(CHART, chartOf(results, { text: Deno.readTextFileSync(CHART), names }));
  outputOf([Deno.execPath(), "fmt", "--config", inCheckout("deno.json"), PAGE, CHART]);
  console.error(`updated the page and its chart for: ${results.map(({ name }) => name).join(" ")}`);
}
