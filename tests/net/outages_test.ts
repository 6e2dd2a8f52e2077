import assert from "node:assert/strict";
import { download, downloadAll } from "../../src/mod.ts";
import { Host } from "../../src/net/host.ts";
import { Network } from "../../src/net/network.ts";
import { Retries } from "../../src/net/retry.ts";
import { NetworkError } from "../../src/util/errors.ts";
import { echo, echoed, numbered } from "../batch/support.ts";
import { Desk } from "../cli/desk.ts";
import { MiB } from "../support/bytes.ts";
import { testCases } from "../support/cases.ts";
import { Origin, reply } from "../support/origin.ts";
import { afterBytes, hangUp, holdAfter, notFirst, times, when } from "../support/origin/faults.ts";
import { BIG, FAST } from "../support/scene.ts";
import { until } from "../support/wait.ts";

/** More tries than the five that are counted. */
const TRIES = 8;
const MINUTE = 60_000;

testCases("outages", [
  {
    name: "one that outlasts the counted retries is waited out",
    origin: { rate: FAST, dropAfter: 3 * MiB, faults: [when(times(TRIES, afterBytes(3 * MiB)), hangUp)] },
    args: ["-c", "1"],
  },
  {
    name: "--retries ends the wait",
    origin: { rate: FAST, dropAfter: MiB, faults: [when(notFirst, hangUp)] },
    args: ["-r", "1"],
    code: 1,
  },
  {
    name: "a host that has never answered is not waited for",
    before: ({ origin }) => origin.die(),
    code: 1,
    says: /refused/,
  },
]);

Deno.test("a download says that it waits for a server that is gone, and goes on when it is back", async () => {
  await using desk = await Desk.open({ rate: FAST, hold: holdAfter(2 * MiB) });
  const [said, phases] = [[] as string[], new Set<string>()];
  const stop = new AbortController();
  const running = download(desk.big, {
    dir: desk.path(),
    signal: stop.signal,
    onNotice: ({ level, message }) => void (level === "warn" && said.push(message)),
    onProgress: ({ phase }) => void phases.add(phase),
  });
  try {
    await until("a part of the file", () => desk.origin.bytesSent >= 2 * MiB);
    await desk.origin.die();
    await Promise.race([running, until("a word about the wait", () => said.length > 0)]);
    const listener = Deno.listen({ hostname: "127.0.0.1", port: desk.origin.port });
    await using _back = new Origin(listener, { files: desk.origin.options.files });
    await running;
  } finally {
    stop.abort();
  }
  assert.match(said.join("\n"), /^.*waiting up to 5m.*$/);
  assert.ok(phases.has("waiting"));
  desk.assertHolds("big.bin", BIG);
});

Deno.test("a batch waits out an outage, and fails no file", async () => {
  const paths = numbered(60);
  const tries = new Map<string, number>();
  const isDown = ({ index, path }) => {
    if (index < 20 || Math.max(...tries.values()) >= TRIES) return false;
    tries.set(path, (tries.get(path) ?? 0) + 1);
    return true;
  };
  await using desk = await Desk.open({ faults: [when(isDown, hangUp), echo] });
  const jobs = paths.map((path) => desk.url(path));
  const results = await Array.fromAsync(downloadAll(jobs, { dir: desk.path(), maxConcurrentFiles: 6 }));
  assert.deepEqual(results.filter(({ ok }) => !ok), []);
  assert.deepEqual(desk.texts(), echoed(paths));
});

for (const broken of [["/crash1"], ["/crash1", "/crash2", "/crash3"]]) {
  Deno.test(`${broken.length} of the files crash the server, which is no outage: they fail after their retries`, async () => {
    await using desk = await Desk.open({ faults: [when(({ path }) => broken.includes(path), hangUp), echo] });
    const jobs = ["/good", ...broken].map((path) => desk.url(path));
    const results = await Array.fromAsync(downloadAll(jobs, { dir: desk.path() }));
    assert.deepEqual(results.filter(({ ok }) => !ok).map(({ job }) => job.url).sort(), jobs.slice(1));
    for (const path of broken) {
      // `fetch` itself repeats a request that is dropped on a kept-alive connection.
      const { length } = desk.origin.requests.filter((request) => request.path === path);
      assert.ok(length >= 6 && length <= 12, `${length} requests for ${path}`);
    }
  });
}

Deno.test("an outage begins with a refusal, or when a URL that worked before is dropped", () => {
  const after = (...silences: [path: string, kind: string][]) => {
    const host = new Host({ initial: 4, most: 4 }, () => 1);
    let rechecks = 0;
    host.noteReply(new URL("http://files.test/good"), () => Promise.resolve(rechecks++));
    for (const [path, kind] of silences) host.noteSilence(new URL(path, "http://files.test"), kind);
    return [host.outageSince !== undefined, rechecks];
  };
  assert.deepEqual(after(["/crash", "dropped"], ["/crash", "dropped"]), [false, 0]);
  assert.deepEqual(after(["/crash", "dropped"], ["/next", "dropped"], ["/third", "dropped"]), [false, 1]);
  assert.deepEqual(after(["/crash", "dropped"], ["/good", "dropped"]), [true, 0]);
  assert.deepEqual(after(["/next", "refused"]), [true, 0]);
  assert.deepEqual(after(["/next", "unreachable"]), [true, 0]);
});

Deno.test("unless a timeout is given, a host's first byte may take longer than the usual one", async () => {
  await using desk = await Desk.open({ faults: [() => ({ ...reply(200), delay: 800 })] });
  // This stands in for the default of 30 s, without counting as given.
  const network = new Network({
    connectTimeout: 10_000,
    timeout: 50,
    isTimeoutGiven: false,
    requestsPerHost: { initial: 1, most: 1 },
  });
  const { status } = await network.fetchSmall(desk.small, { maxBytes: 1 }).finally(() => network.close());
  assert.deepEqual([status, desk.origin.requests.length], [200, 1]);
});

/** The waits that are granted, up to a hundred, after a host has been out of reach for `elapsed` milliseconds. */
function waitsAfter(elapsed: number, limit?: number): number[] {
  const host = { hasAnswered: true, outageSince: performance.now() - elapsed, giveUp() {} };
  const error = Object.assign(new NetworkError("refused", "refused"), {
    request: { origin: "http://files.test" },
  });
  const retries = new Retries(limit, () => host);
  return Array.from({ length: 100 }, () => retries.delayAfter(error)).filter((wait) => wait !== undefined);
}

Deno.test("an outage is waited for up to five minutes, with tries a few seconds apart", () => {
  for (const elapsed of [0, MINUTE, 4.5 * MINUTE]) {
    const waits = waitsAfter(elapsed);
    assert.equal(waits.length, 100);
    assert.ok(waits.every((wait) => wait > 50 && wait < 5000));
  }
  assert.deepEqual(waitsAfter(5 * MINUTE + 1), []);
  assert.equal(waitsAfter(MINUTE, 2).length, 2);
});
