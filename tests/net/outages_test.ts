import assert from "node:assert/strict";
import { download, downloadAll } from "../../src/mod.ts";
import { Host } from "../../src/net/host.ts";
import { Network } from "../../src/net/network.ts";
import { noteCircumstances, Retries } from "../../src/net/retry.ts";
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

Deno.test("one file that crashes the server is no outage, but a second file or a refusal is", () => {
  const outageAfter = (...silences: [path: string, wasAccepted: boolean][]) => {
    const host = new Host(4);
    host.noteReply(new URL("http://files.test/good"));
    for (const [path, wasAccepted] of silences) {
      host.noteSilence(new URL(path, "http://files.test"), wasAccepted);
    }
    return host.outageSince !== undefined;
  };
  assert.equal(outageAfter(["/crash", true], ["/crash", true]), false);
  assert.equal(outageAfter(["/crash", true], ["/next", true]), true);
  assert.equal(outageAfter(["/next", false]), true);
});

Deno.test("unless a timeout is given, a host's first byte may take longer than the usual one", async () => {
  await using desk = await Desk.open({ faults: [() => ({ ...reply(200), delay: 800 })] });
  // This stands in for the default of 30 s, without counting as given.
  const network = Object.assign(new Network(), { timeout: 50 });
  const { status } = await network.fetchSmall(desk.small, { maxBytes: 1 }).finally(() => network.close());
  assert.deepEqual([status, desk.origin.requests.length], [200, 1]);
});

/** The waits that are granted, up to a hundred, after a host has been out of reach for `elapsed` milliseconds. */
function waitsAfter(elapsed: number, limit?: number): number[] {
  const host = Object.assign(new Host(4), { hasAnswered: true, outageSince: performance.now() - elapsed });
  const error = new NetworkError("refused", "refused");
  noteCircumstances(error, host, false);
  const retries = new Retries(limit);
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
