#!/usr/bin/env node
// The `haul` command of the npm package: runs the bundle on the Deno that npm installed, or on the PATH's.
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants, homedir } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";

function findDeno() {
  try {
    // The package's own command would put a second Node between us, which passes no signal on.
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch {
    return "deno";
  }
}

/** A container's user may have no HOME and no entry in /etc/passwd. */
function hasHome() {
  try {
    return homedir() !== "";
  } catch {
    return false;
  }
}

const inPackage = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const heapFlag = readFileSync(inPackage("scripts/heap_flag.txt"), "utf8").trim();
// The bundle needs no download, and a Deno project in the current folder is none of its business.
const isolation = ["--no-config", "--no-lock", "--no-npm", "--no-remote"];
const args = ["run", "-A", "-q", ...isolation, heapFlag, inPackage("dist/package/main.js")];
// Deno does not start without a place for its cache, though it can do without writing there.
const cache = hasHome() ? {} : { DENO_DIR: inPackage("dist/cache") };
const child = spawn(findDeno(), [...args, ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { ...cache, ...process.env, DENO_NO_UPDATE_CHECK: "1" },
});

// A Windows console signals both processes, and `kill` there would end haul before it has saved its progress.
if (process.platform === "win32") ["SIGINT", "SIGBREAK"].forEach((name) => process.on(name, () => {}));
else ["SIGINT", "SIGTERM", "SIGHUP"].forEach((name) => process.on(name, () => child.kill(name)));

child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
child.on("error", ({ code }) => {
  console.error(
    `haul: cannot start Deno (${code}); install it, or install haul with its optional dependencies`,
  );
  process.exit(4);
});
