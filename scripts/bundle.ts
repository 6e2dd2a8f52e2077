import { readdirSync } from "node:fs";
import { join, posix } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { ENTRY_POINTS, ROOT, runDeno } from "./deno.ts";
import type { TarEntry } from "./tar.ts";

/** The bundler labels each module with its path. A package's is FOLDER/NAME/VERSION/FILE, in Deno's cache. */
const PACKAGE_MODULE = /^( *\/\/ | *")(\S*\/npm\/[^/\s]+\/)((?:@[^/\s]+\/)?[^/\s]+\/\d[^/\s]*)(?=\/)/gm;

/**
 * The command, the library and the worker as JavaScript that needs no package, and the packages' licences.
 * The offline executable and the npm package both ship this. What the sources load lazily is still loaded lazily.
 */
export async function bundle(): Promise<TarEntry[]> {
  const folder = Deno.makeTempDirSync({ prefix: "haul-bundle-" });
  try {
    await runDeno(
      "bundle",
      "-q",
      "--frozen",
      "--code-splitting",
      "--outdir",
      folder,
      ...Object.values(ENTRY_POINTS),
    );
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => name.endsWith(".js")).map((name) => name.replaceAll("\\", "/")).sort();
    const packageFolders = new Map<string, string>();
    const entries = [];
    for (const name of names) {
      const source = await withNamedExports(join(folder, name));
      for (const [, , cache, id] of source.matchAll(PACKAGE_MODULE)) {
        packageFolders.set(id, fileURLToPath(new URL(cache + id, ROOT)));
      }
      // The place of Deno's cache differs between machines, and would make their builds differ.
      const portable = source.replace(PACKAGE_MODULE, "$1$3");
      entries.push(entryOf(name, hideLazyImports(deferRequire(pointAtWorker(portable, name)))));
    }
    return [...entries, entryOf("LICENSES.txt", licencesOf(packageFolders))];
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

function entryOf(name: string, text: string): TarEntry {
  return { name, mode: 0o600, bytes: new TextEncoder().encode(text) };
}

/** Most licences ask that a copy of the code carries their text. */
function licencesOf(packageFolders: Map<string, string>): string {
  return [...packageFolders].sort().map(([id, folder]) => {
    const files = readdirSync(folder).filter((name) => /^(licen[cs]e|notice|copying)/i.test(name)).sort();
    const texts = files.map((name) => Deno.readTextFileSync(join(folder, name)).trim());
    const { license = "see its README" } = JSON.parse(Deno.readTextFileSync(join(folder, "package.json")));
    return [`=== ${id} (${license})`, ...texts, ""].join("\n\n");
  }).join("");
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

/** The bundler leaves the worker's URL as it is in the source, wherever it puts the code that holds that URL. */
function pointAtWorker(text: string, name: string): string {
  const path = posix.relative(posix.dirname(name), ENTRY_POINTS.worker).replace(/ts$/, "js");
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
  return text.replace(/\bimport\(("(?:\.\.?\/|node:)[^"]+")\)/g, "import(String($1))");
}
