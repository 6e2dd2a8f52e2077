// deno task smoke [--installed] EXECUTABLE
// Tries a built haul, copied to an empty folder, with an empty home and no Deno on its PATH.
// With --installed it is run where it is, in the caller's environment.
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { tempFolder } from "../support/folder.ts";
import { bareEnvironment } from "./bare.ts";
import { JOBS } from "./jobs.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { installed: { type: "boolean" } },
});
if (positionals.length !== 1) {
  console.error("usage: deno task smoke [--installed] EXECUTABLE");
  Deno.exit(2);
}

using home = tempFolder();
const executable = values.installed ? resolve(positionals[0]) : join(home.path, basename(positionals[0]));
if (!values.installed) Deno.copyFileSync(positionals[0], executable);
Deno.env.set("HAUL", executable);
const env = values.installed ? {} : bareEnvironment(home.path);

for (const [name, job] of Object.entries(JOBS)) {
  using folder = tempFolder();
  try {
    await job({ cwd: folder.path, env });
    console.log(`smoke: ${name} ... ok`);
  } catch (error) {
    console.log(`smoke: ${name} ... FAILED\n${error}`);
    Deno.exitCode = 1;
  }
}
