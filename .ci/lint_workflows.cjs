// Runs actionlint, whose npm package is a WebAssembly build without a command, on the files named.
const { readFileSync } = require("node:fs");
const process = require("node:process");
const { createLinter } = require("actionlint");

/** A runner that is newer than this build of the linter. */
const FALSE_ALARM = 'label "ubuntu-24.04-arm" is unknown';

async function lint(paths) {
  for (const path of paths) {
    for (const { line, column, message } of (await createLinter())(readFileSync(path, "utf8"), path)) {
      if (message.startsWith(FALSE_ALARM)) continue;
      console.error(`${path}:${line}:${column}: ${message}`);
      process.exitCode = 1;
    }
  }
}

lint(process.argv.slice(2));
