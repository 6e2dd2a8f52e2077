// npm runs this before it packs haul or installs it from git, perhaps on a machine without Deno.
import { execSync, spawnSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

/** stdout is kept for `npm pack`, which prints the tarball's name there. */
function run(command, env) {
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2], env });
  if (status !== 0) process.exit(status ?? 1);
}

const { name, optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const { npm_config_global, npm_config_install_links, _PACOTE_NO_PREPARE_: gitUrls } = process.env;
if (gitUrls && npm_config_global === "true" && npm_config_install_links !== "true") {
  // `npm install -g GIT_URL` has just linked its temporary clone into the global folder, and will delete the
  // clone. Put a copy in the link's place, or the install would succeed and leave no command.
  rmSync(join(execSync("npm root --global", { encoding: "utf8" }).trim(), name));
  run("npm install --global --install-links .", process.env);
} else {
  // The outer command's settings would make npm install Deno globally, or not at all.
  const outerSetting = /^npm_config_(global|location|prefix|omit|dry_run)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !outerSetting.test(name)));
  run(`npx -y deno@${optionalDependencies.deno} run -q -A scripts/package.ts`, env);
}
