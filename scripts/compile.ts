// deno task compile [--offline | --target TRIPLE] [--output PATH]
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "../src/util/local_error.ts";
import { ENTRY_POINTS, HEAP_FLAG, runDeno } from "./deno.ts";
import { compileOffline } from "./offline.ts";

async function compile(output: string, target: string | undefined): Promise<void> {
  const { main, worker } = ENTRY_POINTS;
  const flags = [
    "-A",
    HEAP_FLAG,
    "--frozen",
    "--exclude-unused-npm",
    "--include",
    worker,
    "--output",
    output,
  ];
  await runDeno("compile", ...flags, ...target ? ["--target", target] : [], main).catch((cause) => {
    throw new Error("deno compile failed; if it could not download its runtime, add --offline", { cause });
  });
}

try {
  const { offline, target, output } = parseArgs({
    options: {
      offline: { type: "boolean" },
      target: { type: "string" },
      output: { type: "string", default: "dist/haul" },
    },
  }).values;
  if (offline && target) throw new Error("--offline builds for this machine only; leave out --target");
  await (offline ? compileOffline(resolve(output)) : compile(resolve(output), target));
  console.error(`wrote ${output}`);
} catch (error) {
  console.error(`compile: ${messageOf(error)}`);
  Deno.exit(1);
}
