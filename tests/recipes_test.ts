// Runs the commands of docs/recipes.md as they stand, with hosts on loopback and absolute paths inside a desk.
import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { eventsIn, linesOf, POSIX } from "./cli/desk.ts";
import { smallAlbum } from "./khinsider/albums.ts";
import { startSite } from "./khinsider/site.ts";
import { LockDesk } from "./lock/support.ts";
import { Hub } from "./resolve/hub.ts";
import { site } from "./resolve/services.ts";
import { assertTree, type Tree } from "./resolve/support.ts";
import { tarOf } from "./sink/extract/support.ts";
import { damaged, hashOf, MiB, sampleBytes } from "./support/bytes.ts";
import { haulCommand, resultOf } from "./support/cli.ts";
import { fileReply, reply } from "./support/origin.ts";

const PAGE = Deno.readTextFileSync(new URL("../docs/recipes.md", import.meta.url));
const SECTIONS = PAGE.split(/^## /m).slice(1);
const tested: string[] = [];

/** `check` gets the code blocks below `heading`, and must take a parameter for each. */
function recipe(heading: string, check: (...blocks: string[]) => Promise<void>): void {
  tested.push(heading);
  Deno.test(heading, POSIX, async () => {
    const section = SECTIONS.find((text) => text.startsWith(heading))!;
    const blocks = [...section.matchAll(/^```\w+\n([^]*?)^```/gm)].map(([, block]) => block);
    assert.equal(blocks.length, check.length);
    await check(...blocks);
  });
}

/** A shell in `desk`, in which `haul` is the command under test, with `extraWords` after its arguments. */
function shellIn(desk: LockDesk, env: Record<string, string> = {}, extraWords = "") {
  const program = haulCommand().map((word) => `'${word}'`).join(" ");
  const run = (commands: string, ...args: string[]) => {
    const script = commands
      .replaceAll("https://example.com", desk.url(""))
      .replaceAll("OWNER/REPO", "acme/tiny")
      .replace(/ ~?\/(?=data|srv|opt|Music)/g, ` ${desk.path()}/`);
    const child = new Deno.Command("sh", {
      args: ["-c", `haul() { ${program} "$@" ${extraWords}; }\n${script}`, "sh", ...args],
      cwd: desk.path(),
      env: { ...desk.env, no_proxy: "*", ...env },
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    });
    return resultOf(child.spawn());
  };
  const succeed = async (commands: string, ...args: string[]) => {
    const result = await run(commands, ...args);
    assert.equal(result.code, 0, result.stderr);
    return result;
  };
  return { run, succeed };
}

recipe("Start a container with a pinned model", async (pin, entrypoint, mend, update) => {
  const weights = sampleBytes(9 * MiB);
  const model = { "config.json": "{}", "weights.bin": weights, "old.txt": "old" };
  const newer = { "config.json": "{ }", "weights.bin": weights };
  await using hub = await Hub.start(model);
  await using desk = await LockDesk.serving();
  const { succeed } = shellIn(desk, { HF_ENDPOINT: hub.url });
  await succeed(pin);
  hub.commit(newer);

  const starts = await Promise.all([1, 2].map(() => succeed(entrypoint, "echo", "serving")));
  assert.deepEqual(starts.map(({ text }) => text), ["serving\n", "serving\n"]);
  assertTree(desk, "data/model", model);

  const countRequests = () => hub.origin.requests.length + hub.cdn.requests.length;
  const before = countRequests();
  await succeed(entrypoint, "true");
  assert.equal(countRequests(), before);

  Deno.writeFileSync(desk.path("data/model/weights.bin"), damaged(weights, 5));
  assert.match((await succeed(mend)).text, /^changed +weights\.bin$/m);
  assertTree(desk, "data/model", model);

  await succeed(update);
  assertTree(desk, "model", newer);
  await succeed(entrypoint, "true");
  assertTree(desk, "data/model", { ...model, ...newer });
});

recipe("Keep a nightly mirror", async (crontab, preview) => {
  const tree: Tree = { "kept.txt": "kept", "sub/changed.txt": "old", "sub/gone.txt": "gone" };
  await using desk = await LockDesk.serving({}, { faults: [site(tree)] });
  const { succeed } = shellIn(desk);
  const night = async () => {
    const { text, stderr } = await succeed(crontab.replace(/^(\S+ ){5}/, ""));
    assert.equal(text + stderr, "");
  };
  await night();
  assertTree(desk, "srv/mirror", tree);

  desk.write("srv/mirror/mine.txt", "mine");
  delete tree["sub/gone.txt"];
  Object.assign(tree, { "sub/changed.txt": "longer now", "new.txt": "new" });
  const changes = linesOf((await succeed(preview)).text).map((line) => line.replace(/ .*\//, " "));
  assert.deepEqual(changes.sort(), ["changed changed.txt", "delete gone.txt", "new new.txt"]);
  await night();
  assertTree(desk, "srv/mirror", { ...tree, "mine.txt": "mine" });
});

recipe("Unpack a release in a Dockerfile", async (pin, dockerfile) => {
  const release = (data: string) => gzipSync(tarOf({ name: "app-1.2.0/bin/app", data }));
  const files = {
    "/app-1.2.0.tar.gz": release("genuine"),
    "/SHA256SUMS": `${hashOf(release("genuine"), "sha256")}  app-1.2.0.tar.gz\n`,
  };
  await using desk = await LockDesk.serving();
  desk.origin.options.files = files;
  const { run, succeed } = shellIn(desk);
  await succeed(`${pin.trim()} ${/`(--checksum .*?)`/.exec(PAGE)![1]}`);
  const [, build] = /^RUN (.*)/m.exec(dockerfile)!;
  await succeed(build);
  assertTree(desk, "opt/app", { "bin/app": "genuine" });

  Deno.removeSync(desk.path("opt/app"), { recursive: true });
  files["/app-1.2.0.tar.gz"] = release("swapped");
  assert.equal((await run(build)).code, 3);
  assert.deepEqual(desk.files("opt"), []);
});

recipe("Download thousands of URLs from a script", async (fetchAll, retry, withJson) => {
  const missing = new Set(["/scans/0007.jpg", "/scans/1999.jpg"]);
  await using desk = await LockDesk.serving({}, {
    faults: [(request) => missing.has(request.path) ? reply(404) : fileReply(request, request.path)],
  });
  const { run, succeed } = shellIn(desk);
  assert.equal((await run(fetchAll)).code, 1);
  assert.equal(linesOf(desk.read("failed.txt")).length, missing.size);

  missing.clear();
  const requests = desk.origin.requests.length;
  await succeed(retry);
  assert.deepEqual([desk.origin.requests.length - requests, desk.read("failed.txt")], [2, ""]);
  const names = Array.from({ length: 2000 }, (_, index) => `${index + 1}.jpg`.padStart(8, "0"));
  assert.deepEqual(desk.texts("scans"), Object.fromEntries(names.map((name) => [name, `/scans/${name}`])));

  const { event, path } = eventsIn((await succeed(withJson)).text).at(-1);
  assert.deepEqual([event, desk.read(path)], ["end", "/scans/0001.jpg"]);
  assert.equal(path, "scans/covers/front.jpg");
});

recipe("Save a soundtrack", async (commands) => {
  const albums = [
    smallAlbum("chrono-trigger", "Chrono Trigger", ["Opening", "Ending"]),
    smallAlbum("chrono-trigger-remixed", "Chrono Trigger Remixed"),
  ];
  await using albumSite = await startSite({ albums });
  await using desk = await LockDesk.serving();
  const { text } = await shellIn(desk, {}, `--site ${albumSite.url}`).succeed(`set -e\n${commands}`);
  assert.match(text, /01 Opening\.mp3/);
  const files = desk.files("Music/Chrono Trigger");
  assert.deepEqual(files, ["01 Opening.mp3", "02 Ending.mp3", "Chrono Trigger.m3u8"]);
  assert.match(desk.read(`Music/Chrono Trigger/${files[0]}`), /^ID3[^]*TALB/);
});

Deno.test("every recipe is tested", () => {
  assert.deepEqual(SECTIONS.map((text) => text.split(/\r?\n/)[0]), tested);
});
