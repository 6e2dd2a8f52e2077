import { fileURLToPath } from "node:url";
import type { Desk } from "../cli/desk.ts";

export const LIBRARY = new URL("../../src/mod.ts", import.meta.url).href;
const CONFIG = fileURLToPath(new URL("../../deno.json", import.meta.url));

/** Runs `source` as a program of its own. One that does not exit by itself is killed, and so fails. */
export async function runProgram(desk: Desk, source: string) {
  desk.write("program.ts", source);
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "-q", "--config", CONFIG, "program.ts"],
    cwd: desk.path(),
    env: { no_proxy: "*", NO_PROXY: "*", NO_COLOR: "1" },
    // Shorter than haul's timeout for a silent server, so that a forgotten timer shows.
    signal: AbortSignal.timeout(25_000),
  }).output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}
