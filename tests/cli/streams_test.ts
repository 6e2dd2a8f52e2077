import assert from "node:assert/strict";
import { assertSameBytes, GiB, hashOf, MiB, sampleBytes, virtualFile } from "../support/bytes.ts";
import { startOrigin } from "../support/origin.ts";
import { holdAfter } from "../support/origin/faults.ts";
import { BIG, SMALL } from "../support/scene.ts";
import { sleep, until } from "../support/wait.ts";
import { Desk } from "./desk.ts";

const textOf = (stream: ReadableStream<Uint8Array>) => new Response(stream).text();

Deno.test("a pipe is fed in order from several connections, through drops and a mirror", async () => {
  await using desk = await Desk.open({ rate: MiB, linkRate: 2 * MiB, dropAfter: 700_000 });
  await using mirror = await startOrigin({ files: { "/big.bin": BIG }, rate: MiB });
  const usesBoth = () => desk.origin.peakActive > 1 && mirror.bytesSent > MiB / 2;
  desk.origin.options.hold = mirror.options.hold = holdAfter(3 * MiB, usesBoth);
  const { stdout } = await desk.succeed([
    desk.big,
    "-",
    "--mirror",
    mirror.url("/big.bin"),
    "--sha512",
    hashOf(BIG),
  ]);
  assertSameBytes(stdout, BIG);
  assert.ok(usesBoth());
  assert.deepEqual(desk.files(), []);
});

Deno.test("a server without ranges or a length also fills a pipe", async () => {
  await using desk = await Desk.open({ ranges: false, framing: "chunked" });
  assertSameBytes((await desk.succeed([desk.big, "-o", "-", "--max-memory", "1M"])).stdout, BIG);
});

Deno.test("a mismatch in a pipe is exit 3, and the reader never gets the whole file", async () => {
  await using desk = await Desk.open();
  const { code, stdout } = await desk.run([desk.big, "-", "--sha256", hashOf(SMALL, "sha256")]);
  assert.equal(code, 3);
  assert.ok(stdout.length < BIG.length);
});

for (const isChecked of [false, true]) {
  Deno.test(`a closed pipe ends it ${isChecked ? "with exit 1 if a check was asked for" : "quietly"}`, async () => {
    await using desk = await Desk.open({ files: { "/huge": virtualFile(100 * GiB) } });
    const check = isChecked ? ["--md5", "0".repeat(32)] : [];
    const child = desk.spawn([desk.url("/huge"), "-", "--log-level", "warn", ...check]);
    const reader = child.stdout.getReader();
    await reader.read();
    await reader.cancel();
    assert.match(await textOf(child.stderr), isChecked ? /^error: the output was closed.*\n$/ : /^$/);
    assert.equal((await child.status).code, isChecked ? 1 : 0);
  });
}

Deno.test("a reader that pauses holds the download at the window, and trips no timeout", async () => {
  const bytes = sampleBytes(64 * MiB);
  await using desk = await Desk.open({ files: { "/a": bytes } });
  const child = desk.spawn([
    desk.url("/a"),
    "-",
    "--max-memory",
    "4MiB",
    "--timeout",
    "6",
    "-r",
    "0",
    "-c",
    "2",
  ]);
  await until("the window to fill", () => desk.origin.bytesSent > 2 * MiB);
  // Longer than the timeout, which in turn must outlast any stall of the machine.
  await sleep(8000);
  // Socket buffers hold some megabytes beyond the window.
  assert.ok(desk.origin.bytesSent < 32 * MiB, `${desk.origin.bytesSent} bytes were sent`);
  const { code, stdout, stderr } = await child.output();
  assert.equal(code, 0, new TextDecoder().decode(stderr));
  assertSameBytes(stdout, bytes);
});

Deno.test("--discard fetches everything, reports the speed, checks, and writes nothing", async () => {
  await using desk = await Desk.open();
  const { text, stderr } = await desk.succeed([desk.big, "--discard", "--sha512", hashOf(BIG)]);
  assert.match(stderr, /^discarded 8\.00 MiB in \S+, [\d.]+ \w+\/s, checksum verified$/m);
  assert.equal((await desk.run([desk.big, "--discard", "--sha512", hashOf(SMALL)])).code, 3);
  assert.match((await desk.succeed([desk.big, desk.small, "--discard"])).stderr, /2 files .*8\.04 MiB/);
  assert.deepEqual([text, desk.files()], ["", []]);
});
