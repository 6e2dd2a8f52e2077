import assert from "node:assert/strict";
import { BatchView } from "../../src/cli/display/batch_view.ts";
import { outcome } from "../../src/cli/display/drawing.ts";
import { Tracker } from "../../src/transfer/progress.ts";
import { MiB } from "../support/bytes.ts";
import { BIG } from "../support/scene.ts";
import { Desk } from "./desk.ts";

Deno.test("a summary's rate is of the bytes that were fetched", () => {
  assert.equal(outcome(40 * MiB, 40 * MiB, 2000), "40.0 MiB in 2s, 20.0 MiB/s");
  assert.equal(outcome(40 * MiB, 10 * MiB, 2000), "40.0 MiB; fetched 10.0 MiB in 2s, 5.00 MiB/s");
});

Deno.test("a download and a batch count only what they add to an earlier run", async () => {
  for (const flags of [[], ["--shard", "0/1"]]) {
    await using desk = await Desk.open();
    Deno.writeFileSync(desk.path("big.bin"), BIG.subarray(0, 6 * MiB));
    const { stderr } = await desk.succeed([desk.big, "--continue", ...flags]);
    assert.match(stderr, /8\.00 MiB; fetched 2\.00 MiB in /);
  }
});

Deno.test("a batch counts what arrived for an unfinished file, but not what it began with", () => {
  const lines: string[] = [];
  const view = new BatchView({
    shows: () => false,
    notice: ({ message }) => lines.push(message),
    traffic() {},
  }, {
    isShown: false,
  });
  const [saved, unfinished] = [{ url: "http://a.test/1" }, { url: "http://a.test/2" }];
  view.queue(saved);
  view.queue(unfinished);
  view.finish({ job: saved, ok: true, path: "1", size: MiB, skipped: false });
  const tracker = new Tracker(new URL(unfinished.url), (progress) => view.note(progress, unfinished));
  const spans = [{ start: 0, end: 30 * MiB }];
  tracker.follow(spans);
  spans[0].end += 2 * MiB;
  tracker.tell();
  view.close();
  assert.match(lines[0], /^1 file downloaded \(1\.00 MiB; fetched 3\.00 MiB in .*, 1 not finished$/);
});
