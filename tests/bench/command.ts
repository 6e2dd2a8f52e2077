/** Runs a helper program and returns what it printed, stdout first. */
export function outputOf([program, ...args]: string[]): string {
  const { success, stdout, stderr } = new Deno.Command(program, { args, stdin: "null" }).outputSync();
  const decoder = new TextDecoder();
  const text = decoder.decode(stdout) + decoder.decode(stderr);
  if (!success) throw new Error(`${program} failed: ${text.trim()}`);
  return text;
}

/** One command that runs `second` once `first` has succeeded. */
export function followedBy(first: string[], second: string): string[] {
  return ["sh", "-c", `"$@" && ${second}`, "sh", ...first];
}
