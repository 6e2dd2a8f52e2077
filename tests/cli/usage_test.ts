import assert from "node:assert/strict";
import * as fc from "fast-check";
import { EXIT_CODES } from "../../src/cli/exit_codes.ts";
import { helpFor } from "../../src/cli/args/help.ts";
import { type Command, COMMANDS, OPTIONS } from "../../src/cli/args/options.ts";
import { parseArguments } from "../../src/cli/args/parse.ts";
import { UsageError } from "../../src/util/errors.ts";
import manifest from "../../deno.json" with { type: "json" };
import { haul } from "../support/cli.ts";
import { namesIn } from "../support/folder.ts";
import { Desk, linesOf } from "./desk.ts";

/** URL stands for a file that exists, GONE for one that does not. */
const MISTAKES: [line: string, code: number, message: RegExp][] = [
  ["", 2, /stdin holds no URL/],
  ["example/a", 2, /is not a URL/],
  ["ftp://example.test/a", 2, /only HTTP and HTTPS; use its https/],
  ["URL --upload s3://bucket/key", 2, /cannot upload to s3:.*presigned/],
  ["URL --mirror s3://bucket/key", 2, /cannot use s3:\S+ here/],
  ["URL --checksum s3://bucket/SUMS", 2, /download it first/],
  ["URL -x --repair", 2, /add --lock/],
  ["urls.txt", 2, /use -i urls\.txt/],
  ["khinsder", 2, /did you mean haul khinsider/],
  ["URL --froce", 2, /did you mean --force/],
  ["URL --sha256 12", 2, /64 hex digits/],
  ["URL -H a(b:c", 2, /header/],
  ["URL a -o b", 2, /give one/],
  ["URL a --discard", 2, /one destination/],
  ["URL -f --continue", 2, /choose one/],
  ["URL --strip-components 1", 2, /only with --extract/],
  ["URL URL -o a", 2, /-d/],
  ["URL - --failed failed.txt", 2, /stdout is for a single file, and --failed is for a batch/],
  ["URL URL --md5 00", 2, /single URL/],
  ["URL me:secret@host/a b", 2, /^(?!.*secret).*not a URL/],
  ["URL --cacert none.pem", 2, /none\.pem/],
  ["-i none.txt --failed failed.txt", 2, /cannot read the list none\.txt/],
  ["URL -f --continue --failed failed.txt", 2, /choose one/],
  ["URL -N -f", 2, /choose one/],
  ["URL - -N", 2, /stdout saves none/],
  ["URL --discard --dry-run", 2, /--discard saves none/],
  ["URL --key k.pem", 2, /only with --cert/],
  ["URL --safe-links", 2, /only with --extract/],
  ["URL --include *.txt", 2, /add -R or -x/],
  ["URL --hf-cache", 2, /hf:\/\//],
  ["URL --column a", 2, /-i/],
  ["URL -c 0", 2, /whole number/],
  ["URL -L --froce", 2, /did you mean --force/],
  ["model.bin", 2, /not a URL/],
  ["lists/urls.txt", 2, /use -i lists\/urls\.txt/],
  ["multifile", 2, /one list/],
  ["GONE -d new/folder", 1, /404/],
];

for (const [line, expected, message] of MISTAKES) {
  Deno.test(`haul ${line}: one line, exit ${expected}, nothing left`, async () => {
    await using desk = await Desk.open();
    const words: Record<string, string> = { URL: desk.small, GONE: desk.url("/gone") };
    const { code, text, stderr } = await desk.run(line.split(" ").filter(Boolean).map((w) => words[w] ?? w));
    assert.match(stderr, message);
    assert.match(stderr, /^error: .*\n$/);
    assert.deepEqual([code, text, namesIn(desk.path())], [expected, "", []]);
  });
}

Deno.test("a refused connection is one line and exit 1", async () => {
  await using desk = await Desk.open();
  await desk.origin.close();
  const { code, stderr } = await desk.run([desk.small, "-r", "1"]);
  assert.match(stderr, /^error: .*refused.*\n$/);
  assert.deepEqual([code, desk.files()], [1, []]);
});

Deno.test("a folder that cannot be made is one line and exit 4", async () => {
  await using desk = await Desk.open();
  desk.write("file", "mine");
  const { code, stderr } = await desk.run([desk.small, "-d", "file/inside"]);
  assert.deepEqual([code, linesOf(stderr).length, desk.texts()], [4, 1, { file: "mine" }]);
});

Deno.test("a folder without write permission is exit 4", { ignore: !Deno.uid() }, async () => {
  await using desk = await Desk.open();
  Deno.mkdirSync(desk.path("closed"), { mode: 0o555 });
  const { code, stderr } = await desk.run([desk.small, "-d", "closed"]);
  assert.match(stderr, /^error: .*permission.*\n$/);
  assert.deepEqual([code, desk.files()], [4, []]);
});

Deno.test("--help-all starts with examples and lists every option and exit code", async () => {
  const { code, text, stderr } = await haul(["--help-all"]);
  assert.deepEqual([code, stderr], [0, ""]);
  assert.ok(text.indexOf("Examples:") < text.indexOf("Usage:"));
  for (const { name, commands } of OPTIONS) {
    assert.equal(new RegExp(`^  .{3} --${name} `, "m").test(text), commands.includes("download"), name);
  }
  for (const { code } of Object.values(EXIT_CODES)) assert.match(text, new RegExp(`^  ${code} `, "m"));
  assert.match((await haul(["help", "serve"])).text, /--listen/);
});

Deno.test("each command's --help fits 80 by 24, and names --help-all", () => {
  for (const command of Object.keys(COMMANDS) as Command[]) {
    const [help, whole] = [helpFor(command), helpFor(command, true)];
    // The last of the 24 lines is the prompt's.
    assert.ok(help.split("\n").length <= 24, command);
    assert.deepEqual(linesOf(help + whole).filter((line) => line.length >= 80), []);
    assert.match(help, /^Examples:[^]*--help-all/m);
    for (const [, name] of help.matchAll(/ --([\w-]+)/g)) {
      assert.ok(OPTIONS.find((option) => option.name === name)!.commands.includes(command), name);
    }
  }
});

Deno.test("--version is the package's", async () => {
  assert.equal((await haul(["--version"])).text, `haul ${manifest.version}\n`);
});

Deno.test("options are read in every usual spelling", () => {
  const expected = { command: "download", words: ["u"], flags: { force: true, quiet: true, concurrency: 4 } };
  for (const line of ["-fqc4 u", "u -f -q -c 4", "--concurrency=4 u --force --quiet", "-qf -c=4 -- u"]) {
    assert.deepEqual(parseArguments(line.split(" ")), expected, line);
  }
});

Deno.test("sizes and times", () => {
  const read = (flag: string) => (text: string) => Object.values(parseArguments([flag, text]).flags)[0];
  assert.deepEqual(["7", "10M", "10mb", "10MiB", "1.5G"].map(read("-m")), [7, 1e7, 1e7, 10 << 20, 1.5e9]);
  assert.deepEqual(["10", "10s", "500ms", "2m", "1m30s"].map(read("--timeout")), [1e4, 1e4, 500, 12e4, 9e4]);
});

Deno.test("a slip gets advice", () => {
  const cases: [string, RegExp][] = [
    ["--max-chunk 3", /did you mean --max-chunks/],
    ["-force", /did you mean --force/],
    ["--conc 3", /did you mean --concurrency/],
    ["-c https://me:secret@host/a", /whole number from 1 to 1024, not a URL$/],
    ["-c 0", /whole number/],
    ["-o --force", /needs a path/],
    ["--limit-rate fast", /like 10M/],
    ["--timeout 0", /above zero/],
    ["--shard 4/4", /from 0 to N-1/],
    ["--listen :80", /option of haul serve/],
  ];
  for (const [line, advice] of cases) assert.throws(() => parseArguments(line.split(" ")), advice, line);
});

Deno.test("any command line is parsed or refused as wrong usage", async () => {
  const flag = fc.constantFrom(...OPTIONS.flatMap(({ name, short }) => [`--${name}`, `-${short ?? ""}`]));
  const word = fc.oneof(flag, fc.string(), fc.tuple(flag, fc.string()).map((parts) => parts.join("=")));
  await fc.assert(
    fc.property(fc.array(word), (args) => {
      try {
        return parseArguments(args).words.every((word) => args.includes(word));
      } catch (error) {
        return error instanceof UsageError;
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});
