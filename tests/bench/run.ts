import { cpus, totalmem } from "node:os";
import { findProgram, isInstalled } from "../support/cli.ts";
import type { Options } from "./options.ts";
import { race } from "./race.ts";
import { latestResults, saveResult } from "./results.ts";
import { type Result, type Scenario, Unavailable } from "./scenario.ts";
import { type ToolName, versionOf, versionOfTool } from "./tools.ts";
import { asSize, asTime } from "./units.ts";

/** The versions of the programs that are installed, by name. */
type Versions = Record<string, string>;

function findVersions(tools: ToolName[]): Versions {
  const nginx = findProgram("nginx");
  const versions = [
    ...tools.map((tool) => [tool, versionOfTool(tool)]),
    ["Deno", Deno.version.deno],
    ["nginx", nginx && versionOf([nginx, "-v"])],
  ];
  return Object.fromEntries(versions.filter(([, version]) => version));
}

function describeMachine(): string {
  const processor = `${navigator.hardwareConcurrency} cores of ${cpus()[0].model.trim()}`;
  return `${processor}, ${asSize(totalmem())} of memory, Linux on ${Deno.build.arch}`;
}

async function runScenario(scenario: Scenario, options: Options): Promise<Result> {
  const { name } = scenario;
  const { scale, runs, tools } = options;
  if (scenario.needsNginx && !isInstalled("nginx")) throw new Unavailable("nginx is not installed");
  const field = await scenario.prepare(scale);
  await using server = field.server;
  const { work, limit, isTcp, isSet } = field;
  // Looking for ipull installs it, which only the scenarios that run it should wait for.
  const versions = findVersions(tools.filter((name) => field.entries.some(({ tool }) => tool === name)));
  const earlier = latestResults(options.add ? [scenario] : [], scale).find((result) => result.work === work);
  const outcomes = await race(field.entries, server, {
    runs,
    earlier: earlier?.outcomes ?? [],
    cutsOffSlowPeers: isTcp === true,
    isChosen: ({ tool }) => tools.includes(tool),
    isInstalled: ({ tool }) => tool === "fetch" || tool in versions,
    onRun({ tool, baseline }, sample) {
      console.error(
        `${name}, ${baseline ?? tool}: ${typeof sample === "string" ? sample : asTime(sample.seconds)}`,
      );
    },
  });
  const verdicts = field.targets.map((target) => target(outcomes));
  const date = new Date().toISOString().slice(0, 10);
  const conditions = {
    scale,
    date,
    machine: describeMachine(),
    versions: { ...earlier?.versions, ...versions },
  };
  return { name, work, limit, isTcp, isSet, ...conditions, outcomes, verdicts };
}

/** Saves each result as soon as it is there. */
export async function runScenarios(options: Options): Promise<Result[]> {
  if (Deno.build.os !== "linux" || !isInstalled("time")) {
    throw new Error("the benchmark needs Linux and GNU time (Debian's package `time`)");
  }
  const results: Result[] = [];
  for (const scenario of options.scenarios) {
    const result = await runScenario(scenario, options).catch((error) => {
      if (!(error instanceof Unavailable)) throw error;
      console.error(`${scenario.name}: skipped: ${error.message}`);
    });
    if (!result?.outcomes.length) continue;
    saveResult(result);
    results.push(result);
  }
  return results;
}
