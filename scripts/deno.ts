/** Every other module is reached from these by an `import` with a literal name. */
export const ENTRY_POINTS = { main: "main.ts", worker: "src/pool/worker.ts" } as const;

/** Runs a Deno command in the project's root. */
export async function runDeno(...args: string[]): Promise<void> {
  const child = new Deno.Command(Deno.execPath(), { args, cwd: new URL("..", import.meta.url) }).spawn();
  if (!(await child.status).success) throw new Error(`deno ${args[0]} failed`);
}
