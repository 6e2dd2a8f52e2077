// The benchmark's figures are only as good as its link.
import assert from "node:assert/strict";
import { basename } from "node:path";
import { assertSameBytes, MiB, sampleBytes } from "../support/bytes.ts";
import { isInstalled } from "../support/cli.ts";
import { dataFile } from "./data.ts";
import { Unavailable } from "./scenario.ts";
import { startTcpOrigin } from "./tcp/origin.ts";
import { changedPath, limitOf } from "./tcp/path.ts";

const PATH = { rate: 20, rtt: 40, queue: 500 };

async function canMakePaths() {
  try {
    await using _ = await startTcpOrigin(PATH);
    return isInstalled("curl");
  } catch (error) {
    if (error instanceof Unavailable) return false;
    throw error;
  }
}

const ignore = Deno.build.os !== "linux" || Deno.uid() !== 0 || !await canMakePaths();

Deno.test("a path holds a download to its limit, and counts only that download", { ignore }, async () => {
  await using origin = await startTcpOrigin({ ...PATH, rivals: 1 });
  const url = origin.url(basename(dataFile(MiB)));
  const curl = ["curl", "-q", "-fs", "--noproxy", "*", "--cacert", origin.authority, url];
  const [program, ...args] = [...origin.onClient, ...curl];
  const began = performance.now();
  const { stdout } = await new Deno.Command(program, { args }).output();
  assert.ok(performance.now() - began > 1000 * limitOf(PATH, MiB));
  assertSameBytes(stdout, sampleBytes(MiB));
  const { connections, sent } = await origin.takeTraffic();
  assert.equal(connections, 1);
  // A busy machine delays packets, which TCP then sends again.
  assert.ok(sent > MiB && sent < 1.5 * MiB, `${sent} bytes`);
});

Deno.test("a path's settings are applied, or refused with the reason", () => {
  assert.deepEqual(changedPath(PATH, ["rtt=0", "loss=.5", "bbr"]), { ...PATH, rtt: 0, loss: 0.5, bbr: true });
  assert.throws(() => changedPath(PATH, ["delay=9"]), /no setting "delay=9"; choose from .*rtt=N/);
  assert.throws(() => changedPath(PATH, ["rate=0"]), /rate takes a number above 0/);
  assert.throws(() => changedPath(PATH, ["rivals=1.5"]), /rivals takes a whole number/);
  assert.throws(() => changedPath(PATH, ["files=9", "pipe"]), /a pipe takes one file/);
});
