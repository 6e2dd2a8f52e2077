import { readdirSync } from "node:fs";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { ENTRY_POINTS, runDeno } from "./deno.ts";
import type { TarEntry } from "./tar.ts";

/** An entry point and the worker as JavaScript that needs no package. What was loaded lazily still is. */
export async function bundle(entryPoint: string): Promise<TarEntry[]> {
  const folder = Deno.makeTempDirSync({ prefix: "haul-bundle-" });
  try {
    const { worker } = ENTRY_POINTS;
    await runDeno("bundle", "-q", "--frozen", "--code-splitting", "--outdir", folder, entryPoint, worker);
    const workerPath = posix.relative(posix.dirname(entryPoint), worker).replace(/ts$/, "js");
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    const entries = [];
    for (const name of names.filter((name) => name.endsWith(".js")).sort()) {
      const source = await withNamedExports(join(folder, name));
      const text = hideLazyImports(deferRequire(pointAtWorker(source, workerPath)));
      entries.push({ name, mode: 0o600, bytes: new TextEncoder().encode(text) });
    }
    return entries;
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

/** The bundler gives a lazily imported CommonJS package only a default export; Deno gives it named ones too. */
async function withNamedExports(path: string): Promise<string> {
  const text = Deno.readTextFileSync(path);
  const exported = /^export default (require_\w+\(\));$/m.exec(text)?.[1];
  if (!exported) return text;
  const names = Object.keys((await import(pathToFileURL(path).href)).default);
  const lines = names.filter((name) => name !== "default").map((name, index) =>
    `const __export${index} = ${exported}.${name};\nexport { __export${index} as ${name} };\n`
  );
  return text + lines.join("");
}

/** The bundler leaves the worker's URL as it is in the source. */
function pointAtWorker(text: string, path: string): string {
  return text.replaceAll('new URL("./worker.ts"', `new URL("./${path}"`);
}

/** The bundler's helpers would load `node:module` at every start, and in every worker. */
function deferRequire(text: string): string {
  return text.replace(
    /^import \{ createRequire as (\w+) \} from "node:module";$/m,
    'const $1 = (url) => (name) => process.getBuiltinModule("node:module").createRequire(url)(name);',
  );
}

/** At every start Deno reads all the files that a literal `import()` names, used or not. */
function hideLazyImports(text: string): string {
  return text.replace(/\bimport\(("(?:\.\/|node:)[^"]+")\)/g, "import(String($1))");
}
