import { signal } from "../support/cli.ts";

/** Runs a helper program and returns what it printed, stdout first. */
export function outputOf([program, ...args]: string[]): string {
  const { success, stdout, stderr } = new Deno.Command(program, { args, stdin: "null" }).outputSync();
  const decoder = new TextDecoder();
  const text = decoder.decode(stdout) + decoder.decode(stderr);
  if (!success) throw new Error(`${program} failed: ${text.trim()}`);
  return text;
}

/** Has the kernel signal the command when its parent ends, so that a killed benchmark leaves nothing running. */
export function tiedToParent(command: string[]): string[] {
  return ["setpriv", "--pdeathsig", "TERM", ...command];
}

/** Starts a program that runs until it is disposed of. */
export function startInBackground(command: string[]): AsyncDisposable {
  const [program, ...args] = tiedToParent(command);
  const child = new Deno.Command(program, { args, stdin: "null", stdout: "null" }).spawn();
  return {
    async [Symbol.asyncDispose]() {
      signal(child, "SIGKILL");
      await child.status;
    },
  };
}

/** One command that runs `second` once `first` has succeeded. */
export function followedBy(first: string[], second: string): string[] {
  return ["sh", "-c", `"$@" && ${second}`, "sh", ...first];
}
