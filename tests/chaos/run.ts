import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { assertSameBytes } from "../support/bytes.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";
import { checkLinks, checkRanges, signLinks, signRanges } from "../support/origin/access.ts";
import { NAME, PATH, STATE } from "../support/scene.ts";
import { byCommand, byLibrary, type Ending, type Job } from "./attempt.ts";
import type { Plan } from "./plan.ts";

/** Holds after every attempt, however it ended. Tells whether the final file is there. */
function checkFolder(plan: Plan, dir: string, { code, said }: Ending, wasStopped: boolean): boolean {
  const names = namesIn(dir);
  const isThere = names.includes(NAME);
  if (isThere) {
    const actual = Deno.readFileSync(join(dir, NAME));
    const version = plan.versions.find((bytes) => Buffer.compare(bytes, actual) === 0) ?? plan.versions[0];
    assertSameBytes(actual, version, `WRONG BYTES: after exit ${code} the file`);
  }
  assert.doesNotMatch(said, /^\s+at .*:\d+/m, "a stack trace was printed");
  if (code === 0) assert.deepEqual(names, [NAME], "success leaves the file and nothing else");
  else if (!(wasStopped && code >= 128)) {
    const codes = { download: [1], checksum: [3], avoidable: [1, 3] }[plan.mayFail ?? "avoidable"];
    assert.ok(codes.includes(code), `exit ${code} is the wrong failure`);
    assert.ok(!isThere, "a failure left a final file");
    assert.notEqual(said.trim(), "", "a failure must say why");
  }
  return isThere;
}

/** A failure is "avoidable" if a right file could have been had. A file that changes once is no excuse. */
export type Outcome = "the right bytes" | "an avoidable failure" | "an unavoidable failure";

/** Plays a plan out and throws if haul breaks a promise. `count` is told of each stop, for the tally. */
export async function play(
  plan: Plan,
  count: (event: string) => void,
  transcript: string[],
): Promise<Outcome> {
  await using cleanup = new AsyncDisposableStack();
  const dir = cleanup.use(tempFolder()).path;
  const { linkLifetime } = plan;
  if (linkLifetime) plan.storage.faults!.unshift(checkLinks(linkLifetime));
  if (plan.signsRanges) plan.storage.faults!.unshift(checkRanges());
  const storage = cleanup.use(await startOrigin(plan.storage));
  const signer = linkLifetime ? signLinks(storage, linkLifetime) : plan.signsRanges && signRanges(storage);
  const front = signer ? cleanup.use(await startOrigin({ faults: [signer] })) : storage;
  const mirrors = await Promise.all(
    plan.mirrors.map(async (options) => cleanup.use(await startOrigin(options))),
  );
  const job: Job = {
    url: front.url(PATH),
    mirrors: mirrors.map((mirror) => mirror.url(PATH)),
    dir,
    settings: plan.settings,
  };
  const sent = () => mirrors.reduce((sum, mirror) => sum + mirror.bytesSent, storage.bytesSent);

  const last = { how: plan.lastAttempt === "cli" ? "SIGKILL" : "abort", afterBytes: Infinity } as const;
  for (const { how, afterBytes } of [...plan.stops, last]) {
    const stop = new AbortController();
    const stopAt = sent() + afterBytes;
    const watch = setInterval(() => sent() >= stopAt && stop.abort(), 15);
    const attempt = how === "abort" ? byLibrary(job, stop.signal) : byCommand(job, stop.signal, how);
    const ending = await attempt.finally(() => clearInterval(watch));
    const wasStopped = stop.signal.aborted;
    transcript.push(
      `${how === "abort" ? "library" : "command"}${
        wasStopped ? `, ${how}` : ""
      }, exit ${ending.code}: ${ending.said}`,
    );
    if (checkFolder(plan, dir, ending, wasStopped)) return "the right bytes";
    if (ending.code < 128 && !plan.mayFail) return "an avoidable failure";
    if (ending.code >= 128) {
      count(`stops by ${how}${namesIn(dir).includes(STATE) ? ", with saved state" : ", without state"}`);
    }
    storage.options.linkRate = undefined;
  }
  return "an unavoidable failure";
}
