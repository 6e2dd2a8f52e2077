import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { outputOf } from "../command.ts";
import type { Result } from "../scenario.ts";
import { chartOf } from "./chart.ts";
import { reportOf } from "./tables.ts";

const OPENING = "<!-- results -->";
const CLOSING = "<!-- /results -->";

const inCheckout = (name: string) => fileURLToPath(new URL(`../../../${name}`, import.meta.url));
const PAGE = inCheckout("docs/benchmark.md");
const CHART = inCheckout("docs/benchmark.svg");

/** The page's text on either side of its results, markers included. */
export function readPage(): { before: string; after: string } {
  const text = existsSync(PAGE) ? Deno.readTextFileSync(PAGE) : "";
  const start = text.indexOf(OPENING);
  const end = text.indexOf(CLOSING, start);
  if (start < 0 || end < 0) throw new Error(`docs/benchmark.md needs the lines ${OPENING} and ${CLOSING}`);
  return { before: text.slice(0, start + OPENING.length), after: text.slice(end) };
}

export function writePage(results: Result[]): void {
  if (results.length === 0) {
    throw new Error("there are no results to write; run some scenarios without --scale");
  }
  const { before, after } = readPage();
  Deno.writeTextFileSync(PAGE, [before, reportOf(results), after].join("\n\n"));
  Deno.writeTextFileSync(CHART, chartOf(results));
  outputOf([Deno.execPath(), "fmt", "--config", inCheckout("deno.json"), PAGE, CHART]);
  console.error(`wrote the page and its chart from: ${results.map(({ name }) => name).join(" ")}`);
}
