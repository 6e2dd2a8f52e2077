// Tries a built or installed haul against servers on loopback.
import assert from "node:assert/strict";
import { basename, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { findProgram } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { bareEnvironment } from "./bare.ts";
import { COMMANDS, FEATURES, type Place, type Save, succeed, WORKER_FAILURE } from "./jobs.ts";
import { SIGN_INS } from "./sign_ins.ts";

const USAGE = `usage: deno task smoke [--installed] [--sealed] [--homeless] [--library] EXECUTABLE

A copy of EXECUTABLE runs with an empty home, no package registry and no Deno on its PATH.

  --installed  run it where it is, with the caller's home and PATH
  --sealed     run it as a user who has no account, and whose home cannot be written (needs root and setpriv)
  --homeless   also run a job without HOME
  --library    EXECUTABLE is not haul, but starts library_program.js`;

const STRANGER = 54321;
/** Port 0 takes no connection. */
const NO_REGISTRY = { NPM_CONFIG_REGISTRY: "http://127.0.0.1:0" };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    installed: { type: "boolean" },
    sealed: { type: "boolean" },
    homeless: { type: "boolean" },
    library: { type: "boolean" },
  },
});
if (positionals.length !== 1) {
  console.error(USAGE);
  Deno.exit(2);
}

function writableFolder() {
  const folder = tempFolder();
  if (values.sealed) Deno.chownSync(folder.path, STRANGER, STRANGER);
  return folder;
}

/** A command prefix for a container's user, who is not the one that installed haul. */
function asStranger(): string[] {
  return [
    ...[findProgram("setpriv")!, `--reuid=${STRANGER}`, `--regid=${STRANGER}`, "--clear-groups"],
    ...[findProgram("env")!, "-u", "DENO_DIR", "-u", "XDG_CACHE_HOME"],
  ];
}

function withoutHome(place: Place): Promise<void> {
  const wrapper = [...place.wrapper ?? [], findProgram("env")!, "-u", "HOME"];
  return FEATURES["a bucket's folder, with signed requests"](save, { ...place, wrapper });
}

const save: Save = async (url, options, place) => {
  const flags = Object.entries(options).flatMap((
    [name, value],
  ) => [`--${name}`, ...value === true ? [] : [value]]);
  const { stderr } = await succeed(
    values.library ? [JSON.stringify([url, options])] : [url, "-v", ...flags],
    place,
  );
  assert.doesNotMatch(stderr, WORKER_FAILURE);
};

using home = tempFolder();
using scratch = writableFolder();
const executable = values.installed ? resolve(positionals[0]) : join(home.path, basename(positionals[0]));
if (!values.installed) Deno.copyFileSync(positionals[0], executable);
Deno.env.set("HAUL", executable);
const env = {
  ...!values.installed && bareEnvironment(home.path),
  ...values.sealed && { HOME: home.path },
  ...NO_REGISTRY,
  TMPDIR: scratch.path,
};
if (values.sealed) Deno.chmodSync(home.path, 0o755);
const wrapper = values.sealed ? asStranger() : undefined;

const jobs = [
  ...Object.entries({ ...FEATURES, ...SIGN_INS }).map(([name, job]) =>
    [name, (place: Place) => job(save, place)] as const
  ),
  ...values.library ? [] : Object.entries(COMMANDS),
  ...values.homeless ? [["a bucket, with no HOME at all", withoutHome] as const] : [],
];
for (const [name, job] of jobs) {
  using folder = writableFolder();
  try {
    await job({ cwd: folder.path, env, wrapper });
    console.log(`smoke: ${name} ... ok`);
  } catch (error) {
    console.log(`smoke: ${name} ... FAILED\n${error}`);
    Deno.exitCode = 1;
  }
}
