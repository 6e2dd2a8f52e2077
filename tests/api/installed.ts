import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isInstalled } from "../support/cli.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** On Windows npm is a batch file, which `isInstalled` does not find. */
export const HAS_NPM = isInstalled("npm");

async function npm(cwd: string, ...args: string[]) {
  const { success, stdout, stderr } = await new Deno.Command("npm", { args, cwd }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout).trim();
}

/** Makes `folder` a project that depends on this checkout's tarball. */
export async function installPackage(folder: string): Promise<void> {
  Deno.writeTextFileSync(join(folder, "package.json"), `{ "private": true, "type": "module" }`);
  const tarball = await npm(ROOT, "pack", "--pack-destination", folder);
  // The optional dependency is the command's Deno, which the library does not use.
  await npm(folder, "install", "--no-audit", "--omit=optional", `./${tarball.split("\n").at(-1)}`);
}
