import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { assertSameBytes, GiB, hashOf, MiB, sampleBytes, virtualFile } from "../support/bytes.ts";
import { startOrigin } from "../support/origin.ts";
import { holdAfter } from "../support/origin/faults.ts";
import { BIG, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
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
  const timeout = 6;
  const flags = ["--max-memory", "4MiB", "--timeout", `${timeout}`, "-r", "0", "-c", "2", "--json"];
  const child = desk.spawn([desk.url("/a"), "-", ...flags]);
  const events: { received: number; elapsed: number }[] = [];
  const listening = (async () => {
    for await (const line of createInterface(Readable.from(child.stderr))) events.push(JSON.parse(line));
  })();
  await until("haul to report that nothing has arrived for longer than its timeout", () => {
    const still = events.filter(({ received }) => received > MiB && received === events.at(-1)!.received);
    return still.length > 0 && still.at(-1)!.elapsed - still[0].elapsed > timeout + 1;
  });
  // Socket buffers hold some megabytes beyond the window.
  assert.ok(desk.origin.bytesSent < 32 * MiB, `${desk.origin.bytesSent} bytes were sent`);
  const [stdout] = await Promise.all([new Response(child.stdout).bytes(), listening]);
  assert.equal((await child.status).code, 0, JSON.stringify(events.at(-1)));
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
