import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ENTRY_POINTS, runDeno } from "./deno.ts";
import type { TarEntry } from "./tar.ts";

/** haul as JavaScript files that need no package. What the sources load lazily is still loaded lazily. */
export async function bundle(): Promise<TarEntry[]> {
  const folder = Deno.makeTempDirSync({ prefix: "haul-bundle-" });
  try {
    const { main, worker } = ENTRY_POINTS;
    await runDeno("bundle", "-q", "--frozen", "--code-splitting", "--outdir", folder, main, worker);
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
    const entries = [];
    for (const name of names.filter((name) => name.endsWith(".js")).sort()) {
      const text = hideLazyImports(deferRequire(pointAtWorker(await withNamedExports(join(folder, name)))));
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
function pointAtWorker(text: string): string {
  return text.replaceAll('new URL("./worker.ts"', `new URL("./${ENTRY_POINTS.worker.replace(/ts$/, "js")}"`);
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
