import { join } from "node:path";
import { findProgram } from "../support/cli.ts";

/** All that the offline executable needs to unpack itself. */
const TOOLS = ["chmod", "gzip", "id", "mkdir", "mktemp", "mv", "rm", "tail", "tar"];

/** The environment of a user who has neither Deno nor Node, and whose home is the empty folder `home`. */
export function bareEnvironment(home: string): Record<string, string> {
  const PATH = join(home, "bin");
  Deno.mkdirSync(PATH);
  if (Deno.build.os !== "windows") {
    for (const tool of TOOLS) Deno.symlinkSync(findProgram(tool)!, join(PATH, tool));
  }
  return { PATH, HOME: home, XDG_CACHE_HOME: "", DENO_DIR: join(home, "deno") };
}
