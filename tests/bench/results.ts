// The latest result of each scenario. Each scale has its own, so that a trial never replaces a real figure.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "./cache.ts";
import type { Result, Scenario } from "./scenario.ts";

function pathOf(name: string, scale: number): string {
  return join(cacheFolder("results", `scale-${scale}`), `${name.replace("/", "-")}.json`);
}

export function saveResult(result: Result): void {
  Deno.writeTextFileSync(pathOf(result.name, result.scale), JSON.stringify(result, null, 2));
}

export function latestResults(scenarios: Scenario[], scale: number): Result[] {
  const paths = scenarios.map(({ name }) => pathOf(name, scale)).filter((path) => existsSync(path));
  return paths.map((path) => JSON.parse(Deno.readTextFileSync(path)));
}
