import assert from "node:assert/strict";
import { hashOf, KiB, MiB } from "../support/bytes.ts";
import { testCertificates } from "../support/certificates.ts";
import { deliver, holdAfter, refuse, times, when } from "../support/origin/faults.ts";
import { BIG, SMALL } from "../support/scene.ts";
import { Desk, linesOf } from "./desk.ts";

Deno.test("the first request is the download, and carries -H, -A and --referer", async () => {
  await using desk = await Desk.open();
  const flags = ["-H", "X-One: 1", "--header=X-Two: a: b", "-A", "probe/1", "--referer", "http://from.test/"];
  await desk.succeed([desk.small, ...flags]);
  const [{ method, headers }] = desk.origin.requests;
  assert.deepEqual(
    [
      method,
      ...["range", "accept-encoding", "x-one", "x-two", "user-agent", "referer"].map((n) => headers.get(n)),
    ],
    ["GET", "bytes=0-", "identity", "1", "a: b", "probe/1", "http://from.test/"],
  );
});

for (const [flag, most] of [["-c", 1], ["--concurrency", 3], ["--max-chunks", 2]] as const) {
  Deno.test(`${flag} ${most} is the most connections`, async () => {
    const hold = holdAfter(BIG.length / 2, ({ peakFlowing }) => peakFlowing >= most);
    await using desk = await Desk.open({ rate: 4 * MiB / most, hold });
    await desk.succeed([desk.big, flag, `${most}`, "-m", "1MiB"]);
    assert.equal(desk.origin.peakFlowing, most);
    desk.assertHolds("big.bin", BIG);
  });
}

Deno.test("without -c, a throttled server gets several connections", async () => {
  const hold = holdAfter(BIG.length / 2, ({ peakActive }) => peakActive >= 4);
  await using desk = await Desk.open({ rate: 512 * KiB, hold });
  await desk.succeed([desk.big]);
  assert.ok(desk.origin.peakActive >= 4, `${desk.origin.peakActive} at most`);
  desk.assertHolds("big.bin", BIG);
});

for (const [size, bytes] of [["1M", 1e6], ["1MiB", MiB]] as const) {
  Deno.test(`-m ${size} is the most bytes in a request`, async () => {
    await using desk = await Desk.open();
    await desk.succeed([desk.big, "-m", size]);
    assert.equal(Math.max(...desk.origin.requests.map(({ range }) => range!.end - range!.start)), bytes);
    desk.assertHolds("big.bin", BIG);
  });
}

for (const retries of [0, 2]) {
  Deno.test(`-r ${retries} makes ${retries + 1} requests`, async () => {
    await using desk = await Desk.open({ faults: [refuse(500)] });
    const { code } = await desk.run([desk.small, "-r", `${retries}`]);
    assert.deepEqual([code, desk.origin.requests.length, desk.files()], [1, retries + 1, []]);
  });
}

Deno.test("--timeout gives up on a silent server", async () => {
  await using desk = await Desk.open({ faults: [deliver({ stallAfter: 0 })] });
  const flags = ["--timeout", "300ms", "-r", "0"];
  const { code, stderr } = await desk.run([desk.small, ...flags], { timeout: 25_000 });
  assert.deepEqual([code, desk.files()], [1, []]);
  assert.match(stderr, /--timeout/);
});

Deno.test("--connect-timeout gives up on a handshake that is never answered", async () => {
  await using desk = await Desk.open();
  using mute = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `https://127.0.0.1:${mute.addr.port}/a`;
  const { code, stderr } = await desk.run([url, "--connect-timeout", "0.3", "-r", "0"], { timeout: 25_000 });
  assert.deepEqual([code, desk.files()], [1, []]);
  assert.match(stderr, /--connect-timeout/);
});

Deno.test("--cacert makes a private authority trusted", async () => {
  await using desk = await Desk.open({ tls: true });
  const refused = await desk.run([desk.small]);
  assert.deepEqual([refused.code, desk.files()], [1, []]);
  assert.match(refused.stderr, /--cacert/);
  desk.write("ca.pem", (await testCertificates()).ca);
  await desk.succeed([desk.small, "--cacert", "ca.pem"]);
  desk.assertHolds("small.bin", SMALL);
});

Deno.test("--limit-rate holds over all connections, as the origin sees it", async () => {
  await using desk = await Desk.open();
  await desk.succeed([desk.big, "--limit-rate", "4MiB", "-m", "128KiB", "-c", "4"]);
  const { requests } = desk.origin;
  for (const [count, { time }] of requests.entries()) {
    // A connection asks again only once it has read its last reply, so all but four of these were read.
    const allowed = (time - requests[0].time) / 1000 * 4 * MiB + MiB;
    assert.ok((count - 4) * 128 * KiB <= allowed, `request ${count} came too soon`);
  }
  desk.assertHolds("big.bin", BIG);
});

for (const algorithm of ["sha512", "sha256", "md5"]) {
  Deno.test(`--${algorithm} passes the right file, and leaves nothing of a wrong one`, async () => {
    await using desk = await Desk.open();
    const wrong = await desk.run([desk.big, `--${algorithm}`, hashOf(SMALL, algorithm)]);
    assert.deepEqual([wrong.code, desk.files()], [3, []]);
    assert.ok(wrong.stderr.includes(hashOf(BIG, algorithm)));
    const right = await desk.succeed([desk.big, `--${algorithm}`, hashOf(BIG, algorithm).toUpperCase()]);
    assert.match(right.stderr, /checksum verified/);
  });
}

const LEVELS: [flags: string[], shown: string[]][] = [
  [[], ["saved"]],
  [["-q"], []],
  [["-v"], ["debug:", "saved"]],
  [["--log-level", "DEBUG"], ["debug:", "saved"]],
  [["--log-level", "warn"], []],
];

for (const [flags, shown] of LEVELS) {
  Deno.test(`a retry under [${flags.join(" ")}] shows [${shown}], as plain lines`, async () => {
    await using desk = await Desk.open({ faults: [when(times(1), refuse(500))] });
    const { stderr } = await desk.succeed([desk.small, ...flags]);
    const starts = linesOf(stderr).map((line) => line.split(" ")[0]).filter((word) => word !== "small.bin:");
    assert.deepEqual([...new Set(starts)], shown);
    assert.doesNotMatch(stderr, /[^\n -~]/);
  });
}

Deno.test("pget's command lines work as they are", async () => {
  await using desk = await Desk.open();
  const manifest = `${desk.small} models/a b.bin\n\n${desk.big}   ${desk.path("abs/big.bin")}\n`;
  desk.write("manifest.txt", manifest);
  const flags = "--max-concurrent-files 2 --max-conn-per-host=4 --connect-timeout 5s --log-level info -r 3";
  await desk.succeed(["multifile", "manifest.txt", "--concurrency", "4", "--chunk-size", "125M"]);
  const old = ["--max-chunks", "4", "--minimum-chunk-size", "16M", "--force=true"];
  await desk.succeed([...flags.split(" "), "multifile", "-", ...old], { stdin: manifest });
  assert.deepEqual(desk.files(), ["abs/big.bin", "manifest.txt", "models/a b.bin"]);
  desk.assertHolds("abs/big.bin", BIG);
  desk.assertHolds("models/a b.bin", SMALL);
});
