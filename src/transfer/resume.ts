import { NetworkError } from "../util/errors.ts";
import { compareIdentity, looksLikeErrorPage } from "../http/reply_facts.ts";
import { shownUrl } from "../http/url.ts";
import { removeIfThere } from "../util/files.ts";
import type { PartFile } from "../sink/file/part_file.ts";
import { readSamples, sameBytes } from "../sink/sink.ts";
import { type Entry, type Origin, readState, removeState, type State } from "../sink/file/state_file.ts";
import { stableHash } from "../text/stable_hash.ts";
import { formatSize } from "../text/units.ts";
import type { Attempt } from "./attempt.ts";

/** A file this small is fetched again, which spares each of thousands a look for its state. */
const TOO_SMALL_TO_RESUME = 64 << 10;

/** What a later run needs to recognise the remote file; nothing if it is not to resume. */
export function originOf({ opening: { source, answer, size } }: Attempt): Origin | undefined {
  if (size === undefined || size <= TOO_SMALL_TO_RESUME) return undefined;
  return { ...answer.facts, size, source: sourceKey(source.url) };
}

function sourceKey(url: URL): string {
  return stableHash(shownUrl(url));
}

/** What an earlier run left in `part` that is sound and of this version. Anything else is cleared. */
export async function recover(attempt: Attempt, part: PartFile): Promise<Entry[]> {
  const { session, plan } = attempt;
  if (!part.isOld) {
    const hadState = (attempt.opening.size ?? 0) > TOO_SMALL_TO_RESUME && removeIfThere(`${part.path}.json`);
    if (hadState) session.notice("warn", `starting ${part.path} again: it is gone`);
    return [];
  }
  const state = plan.resume === false ? undefined : readState(part.path);
  const objection = typeof state === "object" ? await objectionTo(attempt, part, state) : state;
  if (typeof state === "object" && !objection) {
    const held = state.spans.reduce((sum, [start, end]) => sum + end - start, 0);
    session.notice("info", `resuming ${part.path} at ${formatSize(held)} of ${formatSize(state.size)}`);
    return state.spans;
  }
  if (objection) session.notice("warn", `starting ${part.path} again: ${objection}`);
  removeState(part.path);
  part.file.truncateSync(0);
  return [];
}

async function objectionTo(attempt: Attempt, part: PartFile, state: State): Promise<string | undefined> {
  const { opening: { source, answer, size, ranged }, plan, tracker, signal } = attempt;
  const { facts } = answer;
  if (looksLikeErrorPage(state, facts)) {
    const message = `${shownUrl(source.url)} now answers with a page that is not the file that was begun; ` +
      "renew the link, or start again with --no-resume";
    throw new NetworkError("network", message);
  }
  const isSameSource = state.source === sourceKey(source.url);
  const hasSameEtag = state.etag !== undefined && state.etag === facts.etag;
  const verdict = compareIdentity(state, facts);
  if (state.size !== size || (isSameSource && verdict === "changed")) return "the remote file has changed";
  const isKnownMirror = plan.urls.some((url) => sourceKey(url) === state.source);
  if (!isKnownMirror && !hasSameEtag && plan.digests.length === 0) return "it came from another URL";
  if (!ranged && (!isSameSource || verdict !== "same")) return "the server cannot resume it";

  tracker.enter("verifying");
  const { matchesLedger } = await import("../sink/file/ledger.ts");
  if (part.file.statSync().size > size || !await matchesLedger(part.path, state.spans, signal)) {
    return "it is damaged, as it no longer agrees with its state file";
  }
  const samples = readSamples(
    { kind: "file", path: part.path },
    state.spans.map(([start, end]) => ({ start, end })),
  );
  if (samples[0]?.start === 0) {
    const head = await answer.exchange.peek(samples[0].bytes.length).catch(() => new Uint8Array());
    if (!sameBytes(head, samples[0].bytes.subarray(0, head.length))) return "the remote file has changed";
  }
  // The query is not recorded, yet it may be what selects the file.
  const isVouched = isSameSource && verdict === "same";
  if (!ranged || (isVouched && source.url.search === "")) return undefined;
  try {
    return await attempt.witness.confirm(source, samples, isVouched ? 0 : undefined)
      ? undefined
      : "the remote file has changed";
  } catch (error) {
    if (isVouched && !signal.aborted) return undefined;
    throw error;
  }
}
