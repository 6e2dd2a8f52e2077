import { fileURLToPath } from "node:url";
import type { Desk } from "../cli/desk.ts";

export const LIBRARY = new URL("../../src/mod.ts", import.meta.url).href;
const CONFIG = fileURLToPath(new URL("../../deno.json", import.meta.url));

/** Runs `source` as a program of its own, on the checkout's library. */
export function runProgram(desk: Desk, source: string) {
  desk.write("program.ts", source);
  return runToEnd([Deno.execPath(), "run", "-A", "-q", "--config", CONFIG, "program.ts"], desk.path());
}

/** A program that does not exit by itself is killed, and so fails. */
export async function runToEnd([program, ...args]: string[], cwd: string) {
  const { code, stdout, stderr } = await new Deno.Command(program, {
    args,
    cwd,
    env: { no_proxy: "*", NO_PROXY: "*", NO_COLOR: "1" },
    // Shorter than haul's timeout for a silent server, so that a forgotten timer shows.
    signal: AbortSignal.timeout(25_000),
  }).output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}
