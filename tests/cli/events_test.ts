import assert from "node:assert/strict";
import { assertSameBytes, hashOf, MiB } from "../support/bytes.ts";
import { holdAfter, refuse, when } from "../support/origin/faults.ts";
import { BIG, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { Desk, eventsIn, POSIX } from "./desk.ts";

const FIELDS = "event url path phase size received concurrency bandwidth elapsed progress".split(" ");

Deno.test("--json: start, progress and end, each with every field", async () => {
  await using desk = await Desk.open({ linkRate: 4 * MiB });
  const { text, stderr } = await desk.succeed([desk.big, "--json"]);
  const events = eventsIn(text);
  assert.match(events.map(({ event }) => event).join(" "), /^start (progress )+end$/);
  for (const event of events) {
    assert.deepEqual(Object.keys(event).slice(0, FIELDS.length), FIELDS);
    assert.deepEqual([event.url, event.path, event.size], [desk.big, "big.bin", BIG.length]);
  }
  const received = events.map(({ received }) => received);
  assert.deepEqual(received, received.toSorted((a, b) => a - b));
  const { phase, progress, skipped } = events.at(-1);
  assert.deepEqual([phase, progress, skipped, received.at(-1), stderr], ["done", 100, false, BIG.length, ""]);
  assert.equal(eventsIn((await desk.succeed([desk.big, "--json"])).text).at(-1).skipped, true);
});

Deno.test("--json: an unknown size is null until the end", async () => {
  await using desk = await Desk.open({ ranges: false, framing: "chunked" });
  const events = eventsIn((await desk.succeed([desk.small, "--json"])).text);
  assert.deepEqual([events[0].size, events[0].progress, events.at(-1).size], [null, null, SMALL.length]);
});

Deno.test("--json: a failure is one error event, without credentials", async () => {
  await using desk = await Desk.open();
  const { code, text } = await desk.run([
    desk.url("/gone?token=secret").replace("//", "//me:secret@"),
    "--json",
  ]);
  const events = eventsIn(text);
  assert.deepEqual([code, events.map(({ event }) => event), events[1].code], [1, ["start", "error"], "http"]);
  assert.match(events[1].message, /404/);
  assert.doesNotMatch(text, /secret/);
});

Deno.test("--json: a failure has the status of the server that refused", async () => {
  await using desk = await Desk.open({ faults: [when(({ path }) => path === "/inbox", refuse(403))] });
  const gone = desk.url("/gone");
  const statuses: [string[], number | null][] = [
    [[gone], 404],
    [[gone, "--shard", "0/1"], 404],
    [["-i", gone], 404],
    [[desk.small, "--checksum", gone], 404],
    [[desk.small, "--upload", desk.url("/inbox")], 403],
    [[desk.small, "--md5", "0".repeat(32)], null],
  ];
  for (const [args, status] of statuses) {
    assert.equal(eventsIn((await desk.run([...args, "--json"])).text).at(-1).status, status, args.join(" "));
  }
});

Deno.test("--json: the end names the checksum that was verified, if any", async () => {
  await using desk = await Desk.open();
  const stdin = `${
    JSON.stringify({ url: desk.small, checksum: `md5:${hashOf(SMALL, "md5")}` })
  }\n{"url":"${desk.big}"}`;
  const ends = eventsIn((await desk.succeed(["--json"], { stdin })).text).filter(({ event }) =>
    event === "end"
  );
  assert.deepEqual(Object.fromEntries(ends.map(({ path, checksum }) => [path, checksum])), {
    "small.bin": `md5:${hashOf(SMALL, "md5")}`,
    "big.bin": null,
  });
});

Deno.test("--json: an error that belongs to no download is an event too", async () => {
  await using desk = await Desk.open();
  const list = await desk.run(["-i", "none.txt", "--json"]);
  const piped = await desk.run([desk.small, desk.big, "-o", "-", "--json"]);
  for (const text of [list.text, piped.stderr]) {
    assert.deepEqual(eventsIn(text).map(({ event, code, url }) => [event, code, url]), [[
      "error",
      "usage",
      null,
    ]]);
  }
});

Deno.test("--json: the events have stderr when the payload has stdout", async () => {
  await using desk = await Desk.open();
  const { stdout, stderr } = await desk.succeed([desk.small, "-", "--json"]);
  assertSameBytes(stdout, SMALL);
  assert.deepEqual([eventsIn(stderr).at(-1).event, eventsIn(stderr).at(-1).path], ["end", null]);
});

Deno.test("--json: each job of a batch ends once, and a bad line has its number", async () => {
  await using desk = await Desk.open();
  const stdin = [desk.small, "ftp://example.test/a", desk.url("/gone"), desk.big].join("\n");
  const { code, text } = await desk.run(["--json"], { stdin });
  const ends = eventsIn(text).filter(({ event }) => event === "end" || event === "error");
  assert.deepEqual(
    ends.map(({ event, url, line }) => `${event} ${url ?? line}`).sort(),
    [`end ${desk.big}`, `end ${desk.small}`, "error 2", `error ${desk.url("/gone")}`],
  );
  assert.equal(code, 1);
});

Deno.test("--json: Ctrl-C ends a download with the code interrupted", POSIX, async () => {
  for (const flags of [[], ["--shard", "0/1"]]) {
    await using desk = await Desk.open({ linkRate: MiB, hold: holdAfter(MiB) });
    const begun = () => until("some bytes", () => desk.origin.bytesSent > MiB / 2);
    const { text } = await desk.interrupt([desk.big, "--json", ...flags], begun);
    assert.deepEqual(eventsIn(text).filter(({ code }) => code).map(({ code }) => code), ["interrupted"]);
  }
});
