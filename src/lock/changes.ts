// Has the source changed since a lock was made? The answer costs no request where a listing gives it.
import type { Job } from "../batch/job.ts";
import { readFacts } from "../http/headers/reply_facts.ts";
import { hasSettledDate, type Version } from "../identity/version.ts";
import { tagOf } from "./collect.ts";
import type { Context } from "./context.ts";
import { statIfThere } from "./folder.ts";
import type { Entry } from "./format.ts";
import { addressOfJob, statedDigests } from "./request.ts";

export type Verdict = "same" | "changed" | "unknown";

/** Whether `job` would bring the bytes of `entry`. */
export async function verdictOn(context: Context, job: Job, entry: Entry): Promise<Verdict> {
  const { options, cache, root } = context;
  if (job.size !== undefined && job.size !== entry.size) return "changed";
  const stated = statedDigests(job, options);
  const comparable = stated.find(({ algorithm }) => algorithm === entry.digest.algorithm);
  if (comparable) return comparable.hex === entry.digest.hex ? "same" : "changed";
  const [tag, kindOf] = [tagOf(job, context), (tag?: string): string | undefined => tag?.split(":")[0]];
  if (tag !== undefined && kindOf(tag) === kindOf(entry.tag)) return tag === entry.tag ? "same" : "changed";
  if (stated.length > 0) return "unknown";
  if (addressOfJob(job).url !== entry.url) return "changed";

  let known = cache.validatorsOf(entry.url, entry.digest);
  // Without them, a real run leaves it to the engine, which also compares bytes. A dry run goes by the file's date.
  if (!known && options.dryRun && !entry.unpacked) {
    known = { modified: statIfThere(root.placeOf(entry.path))?.mtime?.getTime() };
  }
  const seen = known && await headOf(context, job);
  return known && seen ? compare({ ...known, size: entry.size }, seen) : "unknown";
}

function compare(known: Version, seen: Version): Verdict {
  if (seen.size !== undefined && seen.size !== known.size) return "changed";
  if (known.etag !== undefined && seen.etag !== undefined) {
    if (known.etag !== seen.etag) return "changed";
    if (!known.isEtagWeak && !seen.isEtagWeak) return "same";
  }
  if (!hasSettledDate(known) || !hasSettledDate(seen)) return "unknown";
  return known.modified === seen.modified ? "same" : "changed";
}

/** What the server says of the file now. Nothing if it does not answer HEAD, as with a link signed for GET. */
async function headOf({ network, options: { signal } }: Context, job: Job): Promise<Version | undefined> {
  const { url, headers, signer, credentialOrigin } = job;
  try {
    const request = { method: "HEAD" as const, maxBytes: 0, headers, signer, credentialOrigin, signal };
    const reply = await network.fetchSmall(url, request);
    if (reply.status !== 200) return undefined;
    const facts = readFacts(reply.status, reply.headers);
    return facts.encoding ? { ...facts, size: undefined } : facts;
  } catch {
    // The download reports what is wrong.
    signal?.throwIfAborted();
    return undefined;
  }
}
