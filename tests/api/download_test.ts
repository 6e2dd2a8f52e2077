import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import * as haul from "../../src/mod.ts";
import { Desk } from "../cli/desk.ts";
import { hashOf, MiB } from "../support/bytes.ts";
import { LAST_MODIFIED, reply } from "../support/origin.ts";
import { deliver, holdAfter, notFirst, times, when } from "../support/origin/faults.ts";
import { BIG, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { LIBRARY, runProgram } from "./program.ts";

Deno.test("download gives the path and size, and then skips", async () => {
  await using desk = await Desk.open();
  const expected = { path: desk.path("small.bin"), size: SMALL.length };
  assert.deepEqual(await haul.download(desk.small, { dir: desk.path() }), { ...expected, skipped: false });
  assert.deepEqual(await haul.download(new URL(desk.small), { output: desk.path() }), {
    ...expected,
    skipped: true,
  });
  desk.assertHolds("small.bin", SMALL);
});

for (const [kind, bytes] of [["small", SMALL], ["large", BIG]] as const) {
  Deno.test(`the result for a ${kind} file names the checksum that it passed, also when it is skipped`, async () => {
    const headers = { "repr-digest": `sha-256=:${hashOf(bytes, "sha256", "base64")}:` };
    await using desk = await Desk.open({ files: { "/f": bytes }, headers });
    const twice = async (options: haul.DownloadOptions) =>
      [await haul.download(desk.url("/f"), options), await haul.download(desk.url("/f"), options)]
        .map(({ skipped, checksum }) => [skipped, checksum]);
    const [servers, users] = [`sha256:${hashOf(bytes, "sha256")}`, `sha512:${hashOf(bytes)}`];
    assert.deepEqual(await twice({ output: desk.path("a") }), [[false, servers], [true, servers]]);
    const given = { output: desk.path("b"), md5: hashOf(bytes, "md5"), sha512: hashOf(bytes) };
    assert.deepEqual(await twice(given), [[false, users], [true, users]]);
  });
}

Deno.test("with a lock, a file that is in place and is read again has its checksum", async () => {
  await using desk = await Desk.open();
  const options = { dir: desk.path("out"), lock: desk.path("a.lock") };
  await haul.download(desk.small, options);
  const { skipped, checksum } = await haul.download(desk.small, { ...options, repair: true });
  assert.deepEqual([skipped, checksum], [true, `sha512:${hashOf(SMALL)}`]);
});

Deno.test("progress goes through the phases in order", async () => {
  const reports: haul.Progress[] = [];
  const showedSpeed = () =>
    reports.some(({ connections, bandwidth }) => connections.length > 0 && bandwidth > 0);
  await using desk = await Desk.open({ rate: 4 * MiB, hold: holdAfter(4 * MiB, showedSpeed) });
  await haul.download(desk.big, {
    dir: desk.path(),
    sha512: hashOf(BIG),
    onProgress: (p) => reports.push(p),
  });
  const phases = reports.map(({ phase }) => phase).filter((phase, index, all) => phase !== all[index - 1]);
  assert.deepEqual(phases, ["connecting", "downloading", "verifying", "finishing", "done"]);
  for (const { received, spans } of reports) {
    assert.equal(spans.reduce((sum, { start, end }) => sum + end - start, 0), received);
  }
  assert.ok(showedSpeed());
  assert.equal(reports.at(-1)!.received, BIG.length);
});

Deno.test("an abort rejects with its reason and keeps the progress; deletePartial removes it", async () => {
  await using desk = await Desk.open({ linkRate: 2 * MiB, hold: holdAfter(6 * MiB) });
  const stop = new AbortController();
  const reason = new Error("enough");
  const halfway = Promise.withResolvers<void>();
  const onProgress = ({ received }: haul.Progress) => void (received > MiB && halfway.resolve());
  const running = haul.download(desk.big, { dir: desk.path(), signal: stop.signal, onProgress });
  await halfway.promise;
  await assert.rejects(haul.deletePartial(desk.path("big.bin")), { name: "LocalError", code: "locked" });
  stop.abort(reason);
  await assert.rejects(running, (error) => error === reason);
  assert.deepEqual(desk.files(), ["big.bin.downloading", "big.bin.downloading.json"]);
  assert.deepEqual([await haul.deletePartial(desk.path("big.bin")), desk.files()], [true, []]);
  assert.equal(await haul.deletePartial(desk.path("big.bin")), false);
});

Deno.test("a signal that is already aborted sends nothing", async () => {
  await using desk = await Desk.open();
  const options = { dir: desk.path(), signal: AbortSignal.abort() };
  const calls = [
    haul.download,
    haul.stream,
    haul.inspect,
    () => haul.downloadAll([desk.big], options).next(),
  ];
  for (const call of calls) await assert.rejects(call(desk.big, options), { name: "AbortError" });
  assert.deepEqual([desk.origin.requests, desk.files()], [[], []]);
});

Deno.test("inspect tells what the server says, for the cost of one byte", async () => {
  await using desk = await Desk.open({ headers: { etag: '"v1"' } });
  assert.deepEqual(await haul.inspect(desk.big), {
    url: desk.big,
    name: "big.bin",
    size: BIG.length,
    ranges: true,
    etag: '"v1"',
    lastModified: new Date(LAST_MODIFIED),
    contentType: "application/octet-stream",
    digest: undefined,
  });
  assert.deepEqual(desk.origin.requests.map(({ range }) => range), [{ start: 0, end: 1 }]);
  Object.assign(desk.origin.options, { ranges: false, framing: "chunked" });
  const { size, ranges } = await haul.inspect(desk.big);
  assert.deepEqual([size, ranges], [undefined, false]);
});

Deno.test("a caller's hash sees every byte in order", async () => {
  await using desk = await Desk.open({ rate: 4 * MiB });
  const options = (bytes: Uint8Array) => ({
    dir: desk.path(),
    hash: { name: "sha3", expected: hashOf(bytes, "sha3-256"), create: () => createHash("sha3-256") },
  });
  const mismatch = { name: "ChecksumError", algorithm: "sha3", actual: hashOf(BIG, "sha3-256") };
  await assert.rejects(haul.download(desk.big, options(SMALL)), mismatch);
  assert.deepEqual(desk.files(), []);
  await haul.download(desk.big, options(BIG));
  desk.assertHolds("big.bin", BIG);
});

Deno.test("a caller's limiter is told of every byte, and holds the download", async () => {
  await using desk = await Desk.open();
  const [asked, gate] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  let taken = 0;
  const take = (bytes: number) => (taken += bytes, asked.resolve(), gate.promise);
  const running = haul.download(desk.big, { dir: desk.path(), rateLimiter: { take } });
  await asked.promise;
  // A download that begins later and has no limiter ends first, so the held one has had the time to go on.
  await haul.download(desk.big, { discard: true });
  assert.ok(taken < MiB, `${taken} bytes passed a closed gate`);
  gate.resolve();
  await running;
  assert.ok(taken >= BIG.length, `told of ${taken} bytes`);
  desk.assertHolds("big.bin", BIG);
});

const fail = (): never => {
  throw new RangeError("the caller's own");
};
const THROWERS: Record<string, haul.DownloadOptions> = {
  onProgress: { onProgress: ({ received }) => void (received > MiB && fail()) },
  rateLimiter: { rateLimiter: { take: fail } },
  hash: { hash: { name: "own", expected: "00", create: () => ({ update: fail, digest: () => "00" }) } },
};

for (const [name, options] of Object.entries(THROWERS)) {
  Deno.test(`what ${name} throws rejects the download`, async () => {
    await using desk = await Desk.open({ linkRate: 8 * MiB });
    await assert.rejects(haul.download(desk.big, { dir: desk.path(), ...options }), /the caller's own/);
    assert.ok(!desk.files().includes("big.bin"));
  });
}

Deno.test("each failure has its class and code", async () => {
  await using desk = await Desk.open();
  desk.write("mine", "mine");
  const fails = (url: string, options: haul.DownloadOptions, kind: { name: string }, fields: object) =>
    assert.rejects(haul.download(url, { dir: desk.path(), ...options }), (error) => {
      assert.ok(error instanceof haul.HaulError && error.constructor === kind, `${error}`);
      assert.partialDeepStrictEqual({ ...error }, { name: kind.name, ...fields });
      return true;
    });
  await fails("nonsense", {}, haul.UsageError, { code: "usage" });
  await fails(desk.small, { concurrency: NaN }, haul.UsageError, { code: "usage" });
  await fails(desk.url("/gone"), {}, haul.HttpError, { code: "http", status: 404 });
  await fails(desk.small, { size: 1 }, haul.ProtocolError, { code: "protocol" });
  await fails(desk.small, { md5: "0".repeat(32) }, haul.ChecksumError, { actual: hashOf(SMALL, "md5") });
  await fails(desk.small, { output: "mine" }, haul.LocalError, { code: "exists" });
  await fails(desk.small, { extract: true }, haul.ArchiveError, { code: "archive" });
  await desk.origin.die();
  await fails(desk.small, { retries: 0 }, haul.NetworkError, { code: "refused" });
  assert.deepEqual(desk.texts(), { mine: "mine" });
});

Deno.test("relative paths start from cwd", async () => {
  await using desk = await Desk.open();
  const options = { cwd: desk.path(), dir: "in", output: "f.bin", partsDir: "parts", checksum: "SUMS" };
  desk.write("SUMS", `${hashOf(BIG, "sha256")}  big.bin\n`);
  assert.equal((await haul.download(desk.big, options)).skipped, false);
  assert.equal((await haul.download(desk.big, options)).skipped, true);
  assert.deepEqual(desk.files(), ["SUMS", "in/f.bin"]);
  desk.assertHolds("in/f.bin", BIG);
});

Deno.test("a change of folder after the call moves neither a download nor a batch", async () => {
  await using desk = await Desk.open();
  for (const name of ["first", "second"]) Deno.mkdirSync(desk.path(name));
  const { code, stderr } = await runProgram(
    desk,
    `import { download, downloadAll } from "${LIBRARY}";
    Deno.chdir("first");
    const [one, many] = [download("${desk.big}"), downloadAll(["${desk.small}"], { dir: "sub" })];
    Deno.chdir("../second");
    await Promise.all([one, Array.fromAsync(many)]);`,
  );
  assert.equal(code, 0, stderr);
  assert.deepEqual(desk.files(), ["first/big.bin", "first/sub/small.bin", "program.ts"]);
});

/** Options whose callback, once it is reached, is `hang`. */
const HANGERS: Record<string, (hang: () => Promise<never>) => haul.DownloadOptions> = {
  "a stream's write": (write) => ({ output: new WritableStream({ write }) }),
  "a stream's close": (close) => ({ output: new WritableStream({ close }) }),
  "a limiter": (take) => ({ rateLimiter: { take } }),
  "a hash's update": (update) => ({
    hash: { name: "own", expected: "00", create: () => ({ update, digest: () => "00" }) },
  }),
  "a hash's digest": (digest) => ({
    hash: { name: "own", expected: "00", create: () => ({ update() {}, digest }) },
  }),
};

for (const [name, optionsWith] of Object.entries(HANGERS)) {
  Deno.test(`an abort settles the download while ${name} never returns`, async () => {
    await using desk = await Desk.open();
    const stop = new AbortController();
    const hang = () => new Promise<never>(() => setTimeout(() => stop.abort("enough")));
    let outcome: unknown;
    haul.download(desk.big, { dir: desk.path(), signal: stop.signal, ...optionsWith(hang) })
      .then(() => outcome = "saved", (reason) => outcome = reason);
    await until("the download to settle", () => outcome !== undefined);
    assert.equal(outcome, "enough");
  });
}

Deno.test("a limiter's one failure is not retried, even if it looks like the network's", async () => {
  await using desk = await Desk.open();
  const failure = new TypeError("connection reset");
  let calls = 0;
  const take = () => ++calls === 5 ? Promise.reject(failure) : undefined;
  await assert.rejects(
    haul.download(desk.big, { dir: desk.path(), rateLimiter: { take } }),
    (error) => error === failure,
  );
});

Deno.test("a retry cannot lower the size that the caller gave", async () => {
  const breaksOff = when(times(1), deliver({ framing: "chunked", dropAfter: MiB }));
  const shorter = when(
    notFirst,
    () => reply(200, { "last-modified": LAST_MODIFIED }, BIG.subarray(0, 2 * MiB)),
  );
  await using desk = await Desk.open({
    ranges: false,
    headers: { etag: undefined },
    faults: [breaksOff, shorter],
  });
  await assert.rejects(haul.download(desk.big, { dir: desk.path(), size: BIG.length }), /bytes, not the/);
  assert.deepEqual(desk.files(), []);
});
