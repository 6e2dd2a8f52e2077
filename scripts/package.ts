// Builds dist/package, the command and library that npm and `deno task install` install. They are bundled, so that an
// installed haul needs no registry, and because Deno runs no TypeScript from node_modules.
import { cpSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.ts";
import { runDeno } from "./deno.ts";

const OUTPUT = fileURLToPath(new URL("../dist/package", import.meta.url));

function write(name: string, bytes: Uint8Array): void {
  Deno.mkdirSync(dirname(join(OUTPUT, name)), { recursive: true });
  Deno.writeFileSync(join(OUTPUT, name), bytes);
}

/**
 * Takes only the declarations from `deno pack`, whose JavaScript needs every package installed beside it.
 * Those of `deno bundle --declaration` import files that it does not write.
 */
async function writeTypes(): Promise<void> {
  const folder = Deno.makeTempDirSync({ prefix: "haul-types-" });
  try {
    await runDeno("pack", "-q", "--allow-dirty", "--output", join(folder, "package.tgz"));
    const tar = new Deno.Command("tar", { args: ["-xzf", "package.tgz"], cwd: folder }).spawn();
    if (!(await tar.status).success) throw new Error("tar could not unpack the types");
    cpSync(join(folder, "package/src"), join(OUTPUT, "types"), {
      recursive: true,
      filter: (path) => path.endsWith(".d.ts") || statSync(path).isDirectory(),
    });
    // A public declaration without explicit types makes `deno pack` leave them out, with only a warning.
    if (!statSync(join(OUTPUT, "types/mod.d.ts"), { throwIfNoEntry: false })) {
      throw new Error("deno pack made no types; `deno publish --dry-run` says why");
    }
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

/** It has every export, or Node would complain of a missing name before it ran the `throw`. */
async function writeRefusalForNode(): Promise<void> {
  const names = Object.keys(await import("../src/mod.ts"));
  const message =
    "haul's library runs only on Deno; run this program with `deno run`, or use the haul command";
  const text = `export let ${names.join(", ")};\nthrow new Error(\n  ${JSON.stringify(message)},\n);\n`;
  write("needs_deno.js", new TextEncoder().encode(text));
}

rmSync(OUTPUT, { recursive: true, force: true });
for (const { name, bytes } of await bundle()) write(name, bytes);
await writeTypes();
await writeRefusalForNode();
