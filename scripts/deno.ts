export const ROOT = new URL("..", import.meta.url);

/** Every other module is reached from these by an `import` with a literal name. */
export const ENTRY_POINTS = { main: "main.ts", library: "src/mod.ts", worker: "src/pool/worker.ts" } as const;

/** Keeps the memory of a long download flat; see docs/install.md. Shell tasks and the launcher read the file too. */
export const HEAP_FLAG = Deno.readTextFileSync(new URL("./heap_flag.txt", import.meta.url)).trim();

/** Runs a Deno command in the project's root. */
export async function runDeno(...args: string[]): Promise<void> {
  const child = new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).spawn();
  if (!(await child.status).success) throw new Error(`deno ${args[0]} failed`);
}
