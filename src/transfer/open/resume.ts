// What an earlier run left in a partial file, and whether it is of this version.
import { shownUrl } from "../../http/url.ts";
import { hasSettledDate, looksLikeErrorPage, type Relation } from "../../identity/version.ts";
import { isRemote, isTransient } from "../../net/failure.ts";
import type { PartFile } from "../../sink/file/part_file.ts";
import {
  type Origin,
  readState,
  removeState,
  type State,
  TOO_SMALL_TO_RESUME,
} from "../../sink/file/state_file.ts";
import { areSameBytes, type Provenance, weighEvidence } from "../../source/sameness.ts";
import { stableHash } from "../../text/stable_hash.ts";
import { formatSize } from "../../text/units.ts";
import { NetworkError } from "../../util/errors.ts";
import { removeIfThere } from "../../util/files.ts";
import { Spans } from "../../util/spans.ts";
import type { Attempt } from "../attempt.ts";
import { HeldBytes } from "../verify/held_bytes.ts";

const CHANGED = "the remote file has changed";

/** What a later run needs to recognise the remote file; nothing if it is not to resume. */
export function originOf({ probe: { source, reply, size, stated }, options }: Attempt): Origin | undefined {
  if (size === undefined || size <= TOO_SMALL_TO_RESUME) return undefined;
  const id = source.url === options.urls[0] ? options.id : undefined;
  return {
    ...reply.facts,
    size,
    digest: stated,
    source: id === undefined ? keyOf(source.url) : stableHash(id),
    host: stableHash(reply.url.origin),
    hasQuery: id === undefined && source.url.search !== "",
  };
}

/** The state of `part`, if that is sound and of this version. Anything else is cleared. */
export async function recover(attempt: Attempt, part: PartFile): Promise<State | undefined> {
  const { network, options, probe } = attempt;
  if (!part.isOld) {
    const hadState = (probe.size ?? 0) > TOO_SMALL_TO_RESUME && removeIfThere(`${part.path}.json`);
    if (hadState) network.notice("warn", `starting ${part.path} again: it is gone`);
    return undefined;
  }
  const state = options.resume === false ? undefined : readState(part.path);
  const objection = typeof state === "object" ? await objectionTo(attempt, part, state) : state;
  if (typeof state === "object" && !objection) {
    network.notice(
      "info",
      `resuming ${part.path} at ${formatSize(bytesIn(state))} of ${formatSize(state.size)}`,
    );
    return state;
  }
  if (objection) network.notice("warn", `starting ${part.path} again: ${objection}`);
  removeState(part.path);
  part.file.truncateSync(0);
  return undefined;
}

function bytesIn({ spans }: State): number {
  return spans.reduce((sum, [start, end]) => sum + end - start, 0);
}

/** Why `state` cannot be resumed, if it cannot. Blocks that are damaged are taken out of it. */
async function objectionTo(attempt: Attempt, part: PartFile, state: State): Promise<string | undefined> {
  const { network, probe: { source, reply, size }, sampler, tracker, signal } = attempt;
  if (looksLikeErrorPage(state, reply.facts)) {
    const message = `${shownUrl(source.url)} now answers with a page that is not the file that was begun; ` +
      "renew the link, or start again with --no-resume";
    throw new NetworkError("network", message);
  }
  const now = originOf(attempt);
  if (!now) return CHANGED;
  const provenance: Provenance = {
    kind: "elsewhere",
    version: state,
    relation: relationOf(attempt, state, now),
  };
  const verdict = weighEvidence(provenance, now);
  if (verdict === "different") return state.source === now.source ? CHANGED : "it came from another URL";
  // Without ranges the held bytes are compared as the reply passes over them, which an export made anew would fail.
  if (!source.hasRanges && verdict !== "same" && !hasSettledDate(now)) return "the server cannot resume it";

  tracker.enter("verifying");
  const { soundEntries } = await import("../../sink/file/ledger.ts");
  const sound = part.file.statSync().size > size! ? [] : await soundEntries(part.path, state.spans, signal);
  const done = new Spans(sound.map(([start, end]) => ({ start, end })));
  if (sound.length < state.spans.length) {
    if (sound.length === 0) return "it is damaged, as it no longer agrees with its state file";
    const lost = formatSize(bytesIn(state) - done.size);
    network.notice("warn", `${part.path} is damaged in part, so ${lost} of it is fetched again`);
    state.spans = sound;
  }
  if (verdict === "same") return undefined;
  attempt.isResumedOnSamples = true;
  if (!source.hasRanges) return done.front === done.size ? undefined : "the server cannot resume it";
  const held = new HeldBytes({ target: part.target, done, window: Infinity }, size).snapshot(provenance);
  try {
    return await areSameBytes(held, source, sampler, { remote: now }) ? undefined : CHANGED;
  } catch (error) {
    // A link that works only once allows no comparison, but its first reply can still bring the whole file.
    if (isRemote(error) && !isTransient(error)) return "the server does not let it be compared";
    throw error;
  }
}

function relationOf({ options }: Attempt, state: State, now: Origin): Relation {
  if (state.source !== now.source) {
    const isKnown = options.urls.some((url) => keyOf(url) === state.source) || options.digests.length > 0;
    return isKnown ? "mirror" : "link";
  }
  if (state.host !== undefined && state.host !== now.host) return "mirror";
  // The query is not recorded, as it may hold a secret, yet it may be what selects the file.
  return state.hasQuery === false && !now.hasQuery ? "same" : "link";
}

function keyOf(url: URL): string {
  return stableHash(shownUrl(url));
}
