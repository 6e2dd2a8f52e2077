// deno task test [FILE | FOLDER | FLAG]...: `deno test`, which for the whole suite also tells how far it has come.
// This file must not be called test.ts: given only flags, `deno test` would take it for a test and run it.
import { readdirSync } from "node:fs";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";

const MINUTES_ON_TWO_CORES = 10;
const START_OF_FILE = /running \d+ tests? from /;

async function showProgress(output: ReadableStream<Uint8Array>): Promise<void> {
  const names = readdirSync("tests", { recursive: true, encoding: "utf8" });
  const total = names.filter((name) => name.endsWith("_test.ts")).length;
  console.log(`Running ${total} test files, which takes about ${MINUTES_ON_TWO_CORES} minutes on two cores.`);
  let started = 0;
  for await (const line of createInterface(Readable.from(output))) {
    console.log(START_OF_FILE.test(line) ? `[${++started}/${total}] ${line}` : line);
  }
}

const isWholeSuite = Deno.args.length === 0;
const child = new Deno.Command(Deno.execPath(), {
  args: ["test", "-A", "--no-check", ...isWholeSuite ? ["tests"] : Deno.args],
  stdout: isWholeSuite ? "piped" : "inherit",
}).spawn();
if (isWholeSuite) await showProgress(child.stdout);
Deno.exit((await child.status).code);
