import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

export interface TempFolder extends Disposable {
  path: string;
}

/** An empty folder that is removed with its contents at the end of a `using` block. */
export function tempFolder(): TempFolder {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "haul-test-" }));
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** The sorted names in a folder. */
export function namesIn(path: string): string[] {
  return [...Deno.readDirSync(path)].map((entry) => entry.name).sort();
}

/** The path of third-party sample data kept beside the checkout, or undefined where there is none. */
export function sharedPath(relative: string): string | undefined {
  const path = fileURLToPath(new URL(`../../../shared/${relative}`, import.meta.url));
  return existsSync(path) ? path : undefined;
}
