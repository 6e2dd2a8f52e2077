import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { echo, numbered } from "../../batch/support.ts";
import { Desk } from "../../cli/desk.ts";
import { assertSameBytes, type Content, GiB, KiB, MiB, virtualFile } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { haul } from "../../support/cli.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { type Fault, startOrigin } from "../../support/origin.ts";
import { BIG, NAME, OTHER, PARTIAL, PATH, SMALL } from "../../support/scene.ts";
import { until } from "../../support/wait.ts";

const isWindows = Deno.build.os === "windows";

function underLimit(limit: string): string[] {
  return ["sh", "-c", `ulimit ${limit} && exec "$@"`, "sh"];
}

testCases("the machine", [
  ...[[], ["--force"], ["--no-resume"]].map((args): Case => ({
    name: `a second process finds the file locked ${args}`.trim(),
    origin: { linkRate: 128 * KiB },
    async before(scene) {
      const first = scene.start();
      await until(
        "the first download",
        () => scene.has(PARTIAL) && Deno.statSync(scene.path(PARTIAL)).size > 0,
      );
      const second = await scene.start(...args).result;
      assert.equal(second.code, 4, second.stderr);
      assert.match(second.stderr, /lock|another|in use/i);
      scene.origin.options.linkRate = undefined;
      scene.origin.dropConnections();
      assert.equal((await first.result).code, 0);
    },
  })),
  {
    name: "four processes start at once",
    origin: { rate: 16 * MiB },
    async before(scene) {
      const results = await Promise.all([1, 2, 3, 4].map(() => scene.start().result));
      for (const { code, stderr } of results) assert.ok(code === 0 || code === 4, stderr);
      assert.ok(results.some(({ code }) => code === 0));
      assertSameBytes(Deno.readFileSync(scene.path()), BIG);
    },
  },
  {
    name: "a run whose partial file was replaced does not give that one the name",
    ignore: isWindows,
    async before(scene) {
      const { result } = await (async () => {
        using _hold = scene.holdTheEnd();
        const run = scene.start();
        await until("half of the file", () => scene.isHalfway());
        Deno.renameSync(scene.input("another run's", OTHER), scene.path(PARTIAL));
        return run;
      })();
      const { code, stderr } = await result;
      assert.equal(code, 4, stderr);
      assert.ok(!scene.has(NAME));
      assertSameBytes(Deno.readFileSync(scene.path(PARTIAL)), OTHER, "the other partial file");
    },
  },
  {
    name: "the target folder is a file",
    file: SMALL,
    args: (scene) => ["-d", join(scene.input("plain", ""), "below")],
    code: 4,
    leavesNothing: true,
  },
  {
    name: "the target folder cannot be written",
    ignore: isWindows || Deno.uid() === 0,
    file: SMALL,
    before: ({ folder }) => Deno.chmodSync(folder, 0o555),
    code: 4,
    says: /permission/i,
  },
  {
    name: "a file larger than any disk is refused before it starts",
    origin: { files: { [PATH]: virtualFile(2 ** 52) } },
    code: 4,
    says: /space/i,
    leavesNothing: true,
  },
  {
    name: "few descriptors, many connections wanted",
    ignore: isWindows,
    origin: { rate: 256 * KiB },
    wrapper: underLimit("-n 48"),
    args: ["-c", "32"],
    split: true,
  },
]);

Deno.test("a batch finishes with few descriptors", { ignore: isWindows }, async () => {
  using folder = tempFolder();
  const files = Object.fromEntries(
    Array.from({ length: 120 }, (_, i) => [`/${i}.bin`, BIG.subarray(i * KiB, (i + 60) * KiB)]),
  );
  await using origin = await startOrigin({ files, rate: 400 * KiB });
  const stdin = Object.keys(files).map((path) => origin.url(path)).join("\n");
  const { code, stderr } = await haul(["-i", "-"], { cwd: folder.path, stdin, wrapper: underLimit("-n 64") });
  assert.equal(code, 0, stderr);
  assert.equal(namesIn(folder.path).length, 120);
  for (const [path, bytes] of Object.entries(files)) {
    assertSameBytes(Deno.readFileSync(folder.path + path), bytes, path);
  }
});

Deno.test(
  "a batch that ran short of descriptors goes on with several files at once",
  { ignore: isWindows },
  async () => {
    using folder = tempFolder();
    const paths = numbered(500);
    // Late in the batch, no reply is sent until a second request waits beside it. One file at a time would hang.
    let hasOverlapped = false;
    const awaitCompany: Fault = (request, next, origin) => ({
      ...next(request),
      waitFor: () => request.index < 400 || (hasOverlapped ||= origin.active > 1),
    });
    await using origin = await startOrigin({ faults: [awaitCompany, echo] });
    const stdin = paths.map((path) => origin.url(path)).join("\n");
    const options = { cwd: folder.path, stdin, wrapper: underLimit("-n 72"), timeout: 25_000 };
    const { code, stderr } = await haul(["-i", "-"], options);
    assert.equal(code, 0, stderr);
    assert.deepEqual(paths.map((path) => Deno.readTextFileSync(folder.path + path)), paths);
  },
);

Deno.test("one signal ends the wait for a named pipe's reader", { ignore: isWindows }, async () => {
  await using desk = await Desk.open();
  await new Deno.Command("mkfifo", { args: [desk.path("pipe")] }).output();
  await desk.interrupt(
    [desk.small, "-o", "pipe"],
    () => until("the reply", () => desk.origin.bytesSent === SMALL.length),
  );
});

function sha256Of(content: Content): string {
  const hash = createHash("sha256");
  for (let at = 0; at < content.size; at += MiB) {
    hash.update(content.read(at, Math.min(content.size, at + MiB)));
  }
  return hash.digest("hex");
}

Deno.test(
  "a 5 GiB file arrives whole (HAUL_TEST_HUGE=1)",
  { ignore: Deno.env.get("HAUL_TEST_HUGE") !== "1" },
  async () => {
    using folder = tempFolder();
    const huge = virtualFile(5 * GiB + 3);
    await using origin = await startOrigin({ files: { [PATH]: huge }, rate: 64 * MiB, dropAfter: 300 * MiB });
    const { code, stderr } = await haul([origin.url(PATH), "--sha256", sha256Of(huge)], {
      cwd: folder.path,
      timeout: 600_000,
    });
    assert.equal(code, 0, stderr);
    assert.ok(origin.requests.some(({ range }) => range!.start > 4 * GiB), "no range began past 4 GiB");

    using file = await Deno.open(join(folder.path, NAME));
    assert.equal(file.statSync().size, huge.size);
    const buffer = new Uint8Array(4 * MiB);
    for (let at = 0; at < huge.size;) {
      const count = file.readSync(buffer)!;
      assertSameBytes(buffer.subarray(0, count), huge.read(at, at + count), `the block at ${at}`);
      at += count;
    }
  },
);
