import { cpus, totalmem } from "node:os";
import { findProgram, isInstalled } from "../support/cli.ts";
import type { Options } from "./options.ts";
import { race } from "./race.ts";
import { saveResult } from "./results.ts";
import type { Result, Scenario } from "./scenario.ts";
import { TOOLS, versionOf } from "./tools.ts";
import { asSize, asTime } from "./units.ts";

/** The versions of the programs that are installed, by name. */
type Versions = Record<string, string>;

function findVersions({ tools }: Options): Versions {
  const nginx = findProgram("nginx");
  const versions = [
    ...tools.map((tool) => [tool, TOOLS[tool].version()]),
    ["Deno", Deno.version.deno],
    ["nginx", nginx && versionOf([nginx, "-v"])],
  ];
  return Object.fromEntries(versions.filter(([, version]) => version));
}

function describeMachine(): string {
  const processor = `${navigator.hardwareConcurrency} cores of ${cpus()[0].model.trim()}`;
  return `${processor}, ${asSize(totalmem())} of memory, Linux on ${Deno.build.arch}`;
}

async function runScenario(scenario: Scenario, options: Options, versions: Versions): Promise<Result> {
  const { name } = scenario;
  const { scale, runs, tools } = options;
  const field = await scenario.prepare(scale);
  await using server = field.server;
  const outcomes = await race(field.entries.filter(({ tool }) => tools.includes(tool)), server, {
    runs,
    isInstalled: ({ tool }) => tool in versions,
    onRun({ tool, baseline }, sample) {
      console.error(
        `${name}, ${baseline ?? tool}: ${typeof sample === "string" ? sample : asTime(sample.seconds)}`,
      );
    },
  });
  const verdicts = field.targets.map((target) => target(outcomes));
  const date = new Date().toISOString().slice(0, 10);
  const { work, limit } = field;
  return { name, work, limit, scale, date, machine: describeMachine(), versions, outcomes, verdicts };
}

/** Saves each result as soon as it is there. */
export async function runScenarios(options: Options): Promise<Result[]> {
  if (Deno.build.os !== "linux" || !isInstalled("time")) {
    throw new Error("the benchmark needs Linux and GNU time (Debian's package `time`)");
  }
  const versions = findVersions(options);
  const results: Result[] = [];
  for (const scenario of options.scenarios) {
    if (scenario.needsNginx && !versions.nginx) {
      console.error(`${scenario.name}: skipped, since nginx is not installed`);
      continue;
    }
    const result = await runScenario(scenario, options, versions);
    if (result.outcomes.length === 0) continue;
    saveResult(result);
    results.push(result);
  }
  return results;
}
