import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { EXIT_CODES } from "../src/cli/exit_codes.ts";
import { COMMANDS, OPTIONS } from "../src/cli/args/options.ts";
import { HABITS, PEERS } from "../src/cli/args/peers/table.ts";
import * as library from "../src/mod.ts";
import { namesIn } from "./support/folder.ts";
import { fileURLToPath } from "node:url";

const ROOT = new URL("../", import.meta.url);
const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...namesIn(fileURLToPath(new URL("docs", ROOT))).map((name) => `docs/${name}`),
]
  .filter((page) => page.endsWith(".md") && existsSync(new URL(page, ROOT)));
const FLAGS = OPTIONS.flatMap(({ name, short, aliases = [] }) => [
  ...[name, ...aliases].map((long) => `--${long}`),
  ...short ? [`-${short}`] : [],
]);

const read = (page: string | URL) => Deno.readTextFileSync(new URL(page, ROOT));
const flagsIn = (text: string): string[] => text.match(/(?<![\w-])(--[a-z][a-z\d-]*|-[a-zA-Z]\b)/g) ?? [];
const withoutBlocks = (text: string) => text.replace(/^```[^]*?^```/gm, "");
const cellsOf = (text: string, column: number) =>
  text.split("\n").filter((line) => line.startsWith("|")).map((row) => row.split(/(?<!\\)\|/)[column].trim());

function section(page: string, heading: string): string {
  return read(page).split(/^## /m).find((part) => part.startsWith(heading))!;
}

Deno.test("options.md has a row for every flag and alias, and for no other", () => {
  const documented = cellsOf(section("docs/options.md", "Options"), 1).flatMap(flagsIn);
  assert.deepEqual(documented.sort(), FLAGS.toSorted());
  assert.deepEqual(
    flagsIn(read("docs/options.md")).filter((flag) => !FLAGS.includes(flag) && flag.length > 2),
    [],
  );
});

Deno.test("options.md has every command and exit code", () => {
  const codes = cellsOf(section("docs/options.md", "Exit codes"), 1).slice(2);
  assert.deepEqual(codes, Object.values(EXIT_CODES).map(({ code }) => `${code}`));
  for (const word of Object.values(COMMANDS).flatMap(({ words }) => words)) {
    assert.ok(section("docs/options.md", "Commands").includes(`haul ${word}`), word);
  }
});

Deno.test("every haul command in the docs uses flags that exist", () => {
  for (const page of PAGES) {
    // The migration page shows what a refusal looks like.
    const code = read(page).replace(/^\$ haul .*\n(?=error: )/gm, "").match(/^```[^]*?^```|`[^`\n]+`/gm) ??
      [];
    const commands = code.flatMap((text) =>
      text.match(/(?<=^|[\s`(/])(?<!(?:-n|--name|-o) )haul [^\n|;&#`)]*/g) ?? []
    );
    const unknown = commands.flatMap(flagsIn).filter((flag) => !FLAGS.includes(flag));
    assert.deepEqual(unknown, [], page);
  }
});

Deno.test("the table of migrating.md is the one that advice is given from", () => {
  const [table] = read("docs/migrating.md").split(/^## /m);
  const firstFlag = (cell = "") => cell && `\`${cell.split(" ")[0]}\``;
  assert.deepEqual(
    table.split("\n").filter((line) => line.startsWith("|")).slice(2)
      .map((row) => row.split("|").slice(1, -1).map((cell) => cell.trim())),
    HABITS.filter(({ goal }) => goal).map((habit) => [
      habit.goal,
      firstFlag(habit.haul) || "default",
      ...PEERS.map((peer) => firstFlag(habit[peer])),
    ]),
  );
});

Deno.test("a flag that the guides name on its own exists", () => {
  // The other pages also speak of the flags of haul's tasks, and of other tools.
  const guides = PAGES.filter((page) =>
    !/README|CONTRIB|architecture|benchmark|install|migrating|permissions/.test(page)
  );
  const isKnown = (flag: string) => FLAGS.includes(flag) || flag === "--allow-net";
  for (const page of guides) {
    const spans = withoutBlocks(read(page)).match(/`[^`\n]+`/g)?.filter((span) => span[1] === "-") ?? [];
    assert.deepEqual(spans.flatMap(flagsIn).filter((flag) => !isKnown(flag)), [], page);
  }
});

Deno.test("library.md names every export of the library, and every option", () => {
  const page = read("docs/library.md");
  const exports = [...read("src/mod.ts").matchAll(/^export (?:type )?\{([^}]+)\}/gm)]
    .flatMap(([, names]) => names.match(/\b(?!type\b)\w+/g)!);
  assert.deepEqual(Object.keys(library).filter((name) => !exports.includes(name)), []);
  const options = [
    ...read("src/api/known_options.ts").matchAll(/^const (?!JOB)\w+ = keysOf.*?\(\)\(([^)]+)\)/gm),
  ]
    .flatMap(([, names]) => names.match(/\w+/g)!);
  assert.ok(options.includes("proxy") && options.includes("shard"));
  assert.deepEqual([...exports, ...options].filter((name) => !page.includes(`\`${name}\``)), []);
});

Deno.test("the README leads to every page", () => {
  const readme = section("README.md", "Manual");
  assert.deepEqual(PAGES.slice(1).filter((page) => !readme.includes(`](${page})`)), []);
});

Deno.test("every relative link leads to a file, and to a heading that it has", () => {
  const anchorOf = (heading: string) =>
    "#" + heading.replace(/^#+ /, "").toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-");
  const broken = PAGES.flatMap((page) => {
    const links =
      withoutBlocks(read(page)).replace(/`[^`\n]+`/g, "").match(/(?<=\]\(|src=")(?![a-z]+:)[^)"\s]+/g) ?? [];
    return links.filter((link) => {
      const target = new URL(link, new URL(page, ROOT));
      if (!existsSync(target)) return true;
      return target.hash &&
        !withoutBlocks(read(target)).match(/^#+ .*/gm)?.map(anchorOf).includes(target.hash);
    }).map((link) => `${page}: ${link}`);
  });
  assert.deepEqual(broken, []);
});
