import assert from "node:assert/strict";
import * as fc from "fast-check";
import { readInvocation } from "../../src/cli/args/invocation.ts";
import { optionSpelled } from "../../src/cli/args/parse.ts";
import { refusalOf } from "../../src/cli/args/peers/advice.ts";
import { flagsOf, GUESSES, HABITS, PEERS } from "../../src/cli/args/peers/table.ts";
import { UsageError } from "../../src/util/errors.ts";
import { SMALL } from "../support/scene.ts";
import { Desk, POSIX } from "./desk.ts";

const TERMINAL = { isStdoutTerminal: true, isStderrTerminal: true };
const PIPES = { isStdoutTerminal: false, isStderrTerminal: false };

/** URL stands for a file's address. */
const wordsOf = (line: string) => line.split(" ").map((word) => word.replace(/^URL/, "http://a.test/f"));
const messageFor = (line: string, surroundings = TERMINAL) =>
  refusalOf(wordsOf(line), surroundings)!.message.replaceAll("http://a.test/f", "URL");
const commandFor = (line: string, surroundings = TERMINAL) =>
  messageFor(line, surroundings).split("use: haul ")[1];

Deno.test("a line for curl, wget or aria2 gets haul's command", POSIX, async () => {
  const commands = {
    "-sSfL URL -o name": "-q -o name URL",
    "-C - -O URL": "--continue URL",
    "-x proxy:3128 -O URL": "--proxy http://proxy:3128 URL",
    "-b jar -e http://b.test/ -O URL": "--cookies jar --referer http://b.test/ URL",
    "-b a=b --retry 0 URL": "-H 'Cookie: a=b' -r 0 URL",
    "-L -o a URL1 -o b URL2": "-o a URL1 && haul -o b URL2",
    "curl -O URL": "URL",
    "-qO- URL": "-q -o - URL",
    "URL -O name": "-o name URL",
    "-c -t 0 -T 9 -U agent -P dir URL": "--continue --timeout 9 -A agent -d dir URL",
    "-Nc URL": "-N URL",
    "-nv -nc -i list": "-q -i list",
    "-r -np -e robots=off -A pdf,*.zip URL/": "-R --include '*pdf' --include '*.zip' URL/",
    "--mirror URL/": "-R -N URL/",
    "--password=b --user=a URL": "-u a:b URL",
    "-x16 -s16 -k1M URL": "-c 16 URL",
    "URL -x 8": "-c 8 URL",
    "-x 2 URL http://b.test/f": "-c 2 URL --mirror http://b.test/f",
    "--check-certificate=false --max-download-limit=2m URL": "-k --limit-rate 2MiB URL",
    "-L -c 4 -x URL.tgz out": "-c 4 -x URL.tgz out",
    "-c -r 3 -A agent URL": "--continue -r 3 -A agent URL",
  };
  for (const [line, command] of Object.entries(commands)) {
    assert.equal(commandFor(line), command, line);
    await assert.rejects(readInvocation(wordsOf(line)), /use: haul /, line);
  }
});

Deno.test("curl's command prints where a pipe takes the output", () => {
  assert.deepEqual([commandFor("-fsSL URL", PIPES), commandFor("-fsSLO URL", PIPES)], ["-q URL -", "-q URL"]);
  assert.equal(commandFor("curl --retry 3 URL", PIPES), "-r 3 URL -");
});

Deno.test("one flag of curl's in a script does not turn a download into a pipe", () => {
  assert.equal(commandFor("--max-time 30 URL", PIPES), "URL");
  assert.equal(commandFor("--retry 3 URL", PIPES), "-r 3 URL");
});

Deno.test("a guessed flag, or a peer's without its value, gets what haul has in its place", () => {
  const messages = {
    "--progress URL": "haul has no --progress; it shows progress on a terminal by default",
    "URL --tries": "haul has no --tries; see haul --help-all",
    "URL --directory-prefix": "haul has no --directory-prefix; use --dir DIR",
    "URL --max-redirs": "haul has no --max-redirs; leave it out",
    "--threads 8 URL": "haul has no --threads; -c limits the connections for one file",
  };
  for (const [line, message] of Object.entries(messages)) assert.equal(messageFor(line), message);
});

Deno.test("what has no counterpart is named", () => {
  assert.match(messageFor("-m 30 -O URL"), /here -m is --chunk-size.*for a deadline.*; use: haul URL$/);
  assert.match(messageFor("--http3 -O URL"), /haul has nothing like --http3; use: haul URL$/);
  assert.match(messageFor("-X POST URL"), /only GET requests$/);
  assert.match(messageFor("-r 0-99 URL"), /whole files$/);
});

Deno.test("secrets are repeated only to a terminal", () => {
  const line = "-L -u a:hush -H X-Token:hush -b a=hush -x http://a:hush@proxy:1 URL?sig=hush&page=2";
  assert.match(messageFor(line, PIPES), /^(?!.*hush).*in place of \*\*\*.*page=2/);
  assert.equal(messageFor(line).match(/hush/g)?.length, 5);
});

Deno.test("haul's own lines are not taken for another tool's", async () => {
  const lines = "-c 4 -fq -d 16 URL|URL.tgz -x 16|URL -x 2024|-x http://a.test:81/ out|-m 64k -r 3 URL|" +
    "--chunk-size 30 URL|-d day=1 URL|-i URL|--base URL|--checksum URL|-R -N URL/|URL --mirror URL2";
  for (const line of lines.split("|")) {
    assert.equal((await readInvocation(wordsOf(line))).command, "download");
  }
});

Deno.test("the table translates only into flags that haul has", () => {
  const texts = [
    ...HABITS.flatMap(({ haul = "", note = "" }) => [haul, note]),
    ...GUESSES.map(([, text]) => text),
  ];
  const flags = texts.flatMap((text) => text.match(/(?<=^| )-[\w-]+/g) ?? []);
  assert.deepEqual(GUESSES.flatMap(([guesses]) => guesses.split(" ")).filter(optionSpelled), []);
  assert.deepEqual(flags.filter((flag) => !optionSpelled(flag)), []);
});

Deno.test("any mix of flags is read or refused as wrong usage", async () => {
  const flag = fc.constantFrom(...PEERS.flatMap(flagsOf).map(({ spelling }) => spelling));
  const word = fc.oneof(flag, flag, fc.string(), fc.constantFrom("http://a.test/f", "4", "-", "--", "a=b"));
  await fc.assert(
    fc.asyncProperty(
      fc.array(word, { maxLength: 6 }),
      (args) => readInvocation(args).then(() => true, (error) => error instanceof UsageError),
    ),
    { seed: 1, numRuns: 1000 },
  );
});

Deno.test("the command survives a shell, and does what was meant", POSIX, async () => {
  await using desk = await Desk.open();
  const name = "it's $HOME `a` *.bin";
  const { code, stderr } = await desk.run(["-c", "-O", name, desk.small]);
  assert.deepEqual([code, desk.files()], [2, []]);
  const script = `printf '%s\\n' ${stderr.split("use: haul ")[1]}`;
  const { stdout } = await new Deno.Command("sh", { args: ["-c", script] }).output();
  await desk.succeed(new TextDecoder().decode(stdout).trimEnd().split("\n"));
  desk.assertHolds(name, SMALL);
});
