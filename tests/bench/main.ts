// deno task bench: haul on its defaults beside tuned peers. See --help.
import { parseOptions, USAGE } from "./options.ts";
import { readPage, writePage } from "./report/page.ts";
import { costsOf, reportOf } from "./report/tables.ts";
import { latestResults } from "./results.ts";
import { runScenarios } from "./run.ts";

/** Returns the exit code: 1 when haul failed or gave wrong bytes. A missed target is only shown. */
async function main(): Promise<number> {
  const options = parseOptions(Deno.args);
  if (options.help) {
    console.log(USAGE);
    return 0;
  }
  // A page that cannot take the results is better found before the runs than after them.
  if (options.write) readPage();
  const results = options.runs > 0
    ? await runScenarios(options)
    : latestResults(options.scenarios, options.scale);
  console.log(results.length > 0 ? `${reportOf(results)}\n\n${costsOf(results)}` : "No results.");
  if (options.write) writePage(results);
  const outcomes = results.flatMap(({ outcomes }) => outcomes);
  return outcomes.some(({ tool, failure }) => tool === "haul" && failure) ? 1 : 0;
}

try {
  Deno.exit(await main());
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  Deno.exit(2);
}
