import assert from "node:assert/strict";
import { KiB, MiB, virtualFile } from "../support/bytes.ts";
import { isInstalled } from "../support/cli.ts";
import { holdAfter, serve, when } from "../support/origin/faults.ts";
import { Desk } from "./desk.ts";
import { Pane } from "./pane.ts";

const TMUX = { ignore: !isInstalled("tmux") };
const SLOW = { files: { "/big.bin": virtualFile(64 * MiB) }, rate: 512 * KiB, hold: holdAfter(48 * MiB) };

/** Ends the run with Ctrl-C, so that nothing writes to a folder that is being removed. */
async function interrupt(pane: Pane): Promise<string[]> {
  await pane.tmux("send-keys", "C-c");
  return await pane.shows(/exit=130/);
}

Deno.test("a bar and a map; Ctrl-C takes them away and gives the cursor back", TMUX, async () => {
  await using desk = await Desk.open(SLOW);
  await using pane = await Pane.start([desk.big, "-c", "4"], desk.path());
  const rows = await pane.shows(
    /^big\.bin +━+─+ +\d+% of 64\.0 MiB\n[·░▒▓█]*(▶[·░▒▓█]*){2,4} +[\d.]+ .iB\/s +\S+ left +4 conn\n/,
  );
  assert.equal(rows.length, 2);
  assert.deepEqual([await pane.hasColour(), await pane.hasCursor()], [true, false]);
  const left = (await interrupt(pane)).join("\n");
  assert.match(left, /^(\^C)?warning: interrupted; run the same command to carry on\nexit=130$/);
  assert.ok(await pane.hasCursor());
});

for (const name of ["debian-12.7.0-amd64-netinst.iso", "Fedora-Workstation-Live-x86_64-40-1.14.iso"]) {
  Deno.test(`80 columns show ${name} whole, with a bar, alone and in a batch`, TMUX, async () => {
    await using desk = await Desk.open({
      ...SLOW,
      files: { ...SLOW.files, [`/${name}`]: virtualFile(64 * MiB) },
    });
    for (const others of [[], [desk.big]]) {
      await using pane = await Pane.start([desk.url(`/${name}`), ...others], desk.path());
      await pane.shows(new RegExp(`^ *${name}  [━─]{10,} +\\d+%`, "m"));
      await interrupt(pane);
    }
  });
}

Deno.test("only the summary stays after a download", TMUX, async () => {
  await using desk = await Desk.open({ linkRate: 8 * MiB });
  await using pane = await Pane.start([desk.big], desk.path());
  assert.match((await pane.shows(/exit=/)).join("\n"), /^saved big\.bin: 8\.00 MiB in .*\nexit=0$/);
  assert.ok(await pane.hasCursor());
});

Deno.test("-v has a row for each connection, and NO_COLOR no colour", TMUX, async () => {
  await using desk = await Desk.open(SLOW);
  await using pane = await Pane.start([desk.big, "-v", "-c", "3"], desk.path(), { env: ["NO_COLOR=1"] });
  await pane.shows(/ 3 conn\n( {2}127\.0\.0\.1:\d+ +[━─]+ .*\/s .* at .*\n){3}\n/);
  assert.equal(await pane.hasColour(), false);
  await interrupt(pane);
});

Deno.test("the rows fit a window that narrows", TMUX, async () => {
  await using desk = await Desk.open(SLOW);
  await using pane = await Pane.start([desk.big, "-c", "2"], desk.path(), { columns: 44 });
  await pane.shows(/^big\.bin .*\d% of 64\.0 MiB.*\n.* 2 conn\n\n/);
  await pane.tmux("resize-window", "-x", "14");
  await pane.shows(/^big\.bin +\d+%\n[·░▒▓█▶]{13}\n\n/m);
  await interrupt(pane);
});

Deno.test("a hostile or wide name cannot steer or overflow the rows", TMUX, async () => {
  await using desk = await Desk.open(SLOW);
  const name = `\x1b]2;owned\x07\n${"日本語".repeat(15)}.flac`;
  await using pane = await Pane.start([desk.big, "-c", "2", "-o", name], desk.path());
  const rows = await pane.shows(/~.*\.flac .* of 64\.0 MiB\n.*conn/);
  assert.equal(rows.length, 2);
  assert.doesNotMatch(await pane.tmux("display-message", "-p", "#{pane_title}"), /owned/);
  await interrupt(pane);
});

for (const columns of [80, 30]) {
  Deno.test(`a batch in ${columns} columns is one bar and a few rows, below its errors`, TMUX, async () => {
    const faults = [when(({ path }) => path !== "/gone", serve(virtualFile(MiB)))];
    await using desk = await Desk.open({ rate: 16 * KiB, faults, hold: ({ sent }) => sent > MiB / 2 });
    const paths = ["/gone", ...Array.from({ length: 499 }, (_, index) => `/f${index}.bin`)];
    desk.write("list", paths.map((path) => desk.url(path)).join("\n"));
    await using pane = await Pane.start(["-i", "list"], desk.path(), { columns });
    await pane.shows(/^error: [^]*\n1\/500 .*\n( {2}f\d+\.bin [ ━─]+\d+%.*\n){6} {2}and 34 more\n\n/);
    assert.match((await interrupt(pane)).join(""), /0 files downloaded, ?1 failed, ?499 not finished/);
    assert.ok(await pane.hasCursor());
  });
}

Deno.test("with no arguments, a terminal gets the help", TMUX, async () => {
  await using desk = await Desk.open();
  await using pane = await Pane.start([], desk.path());
  await pane.shows(/Examples:[^]*exit=2/);
});
