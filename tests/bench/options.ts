import { parseArgs } from "node:util";
import type { Scenario } from "./scenario.ts";
import { DEFAULT_SCENARIOS, LONG_SCENARIOS, LOOPBACK_SCENARIOS, scenariosCalled } from "./scenarios/mod.ts";
import { sets } from "./scenarios/sets.ts";
import { tcpPaths } from "./scenarios/tcp.ts";
import { TOOL_NAMES, type ToolName } from "./tools.ts";

export interface Options {
  scenarios: Scenario[];
  tools: ToolName[];
  runs: number;
  scale: number;
  add: boolean;
  write: boolean;
  help: boolean;
}

const namesOf = (scenarios: Scenario[]) =>
  [...new Set(scenarios.map(({ name }) => name.split("/")[0]))].join(" ");

export const USAGE = `Usage: deno task bench [options] [SCENARIO | PATH]...

  --runs N      runs of each tool (3); with 0, show the latest results and run nothing
  --tools LIST  some of ${TOOL_NAMES.join(",")}
  --scale X     multiply the work, for a quick trial
  --add         pool these runs with the latest result of each scenario, instead of replacing it
  --write       update these scenarios' rows in docs/benchmark.md and their panels in docs/benchmark.svg

"tcp" (needs root): ${tcpPaths.map(({ name }) => name).join(" ")}
"sets": ${sets.map(({ name }) => name).join(" ")}
"local": ${namesOf(LOOPBACK_SCENARIOS)}
"long": ${namesOf(LONG_SCENARIOS)}
The default is "tcp", "sets" and "local"; "all" adds "long". $HAUL replaces the command that starts haul.

A PATH changes one of the tcp paths, or tcp/home if it names none: ocean,loss=1 or size=20,rate=30,rtt=90,bbr
  size=MIB  files=COUNT  rate=MBIT  rtt=MS  queue=MS  loss=PERCENT  cap=MIB_PER_SECOND  rivals=COUNT
  target=RATIO  bbr  h2  pipe`;

function toolCalled(word: string): ToolName {
  const tool = TOOL_NAMES.find((name) => name === word);
  if (!tool) throw new Error(`no tool is called "${word}"; choose from ${TOOL_NAMES.join(", ")}`);
  return tool;
}

export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      runs: { type: "string", default: "3" },
      tools: { type: "string", default: TOOL_NAMES.join(",") },
      scale: { type: "string", default: "1" },
      add: { type: "boolean", default: false },
      write: { type: "boolean", default: false },
      help: { type: "boolean", short: "h", default: false },
    },
  });
  const scale = Number(values.scale);
  if (!/^\d+$/.test(values.runs)) throw new Error("--runs takes a whole number");
  if (!(scale > 0 && scale <= 1)) throw new Error("--scale takes a number above 0 and at most 1");
  if (values.write && scale !== 1) {
    throw new Error("scaled figures are not for the page; drop --scale or --write");
  }
  if (values.write && values.tools !== TOOL_NAMES.join(",") && !values.add) {
    throw new Error("a row needs every tool's figure; drop --tools or --write, or use --add");
  }
  if (values.write && positionals.some((word) => /[,=]/.test(word))) {
    throw new Error("the page has no row for a path of your own; drop --write");
  }
  const unknown = positionals.find((word) => scenariosCalled(word).length === 0);
  if (unknown !== undefined) throw new Error(`no scenario is called "${unknown}"; see --help`);
  return {
    scenarios: positionals.length > 0
      ? [...new Set(positionals.flatMap(scenariosCalled))]
      : DEFAULT_SCENARIOS,
    tools: values.tools.split(",").map(toolCalled),
    runs: Number(values.runs),
    scale,
    add: values.add,
    write: values.write,
    help: values.help,
  };
}
