import { namedDigests, parseDigest } from "../checksum/digest.ts";
import { settleHeaders } from "../http/headers/headers.ts";
import { parseUrl } from "../http/url.ts";
import type { ResolvedOptions } from "../transfer/options.ts";
import { UsageError } from "../util/errors.ts";
import type { Job, StoredChecksum } from "./job.ts";

/** The options that do not depend on the URL. */
export type SharedOptions = Omit<ResolvedOptions, "urls">;

/** The options of the download of `job`, all but its destination. `stored` is what its `lookUpChecksum` gave. */
export function optionsOfJob(
  job: Job,
  url: URL,
  shared: SharedOptions,
  stored: StoredChecksum | undefined,
): ResolvedOptions {
  const given = job.checksum === undefined ? undefined : parseDigest(job.checksum);
  if (job.checksum !== undefined && !given) {
    throw new UsageError("a job's checksum is not a hash; write ALGO:HEX");
  }
  return {
    ...shared,
    urls: [url, ...job.mirrors?.map(parseUrl) ?? []],
    headers: job.headers && settleHeaders(job.headers),
    id: job.id,
    size: job.size,
    estimatedSize: job.estimatedSize,
    modified: job.modified,
    asStored: job.asStored,
    namedByUser: job.namedByUser,
    onReply: job.onReply,
    signer: job.signer,
    credentialOrigin: job.credentialOrigin,
    allowHtml: job.allowHtml ?? shared.allowHtml,
    digests: [
      ...shared.digests,
      ...namedDigests(job),
      ...[job.digest, given, stored?.digest].filter((each) => each !== undefined),
    ],
    isChecksumListed: job.id !== undefined && shared.digests.length === 0 && !shared.sums && !given &&
      !(job.sha512 ?? job.sha256 ?? job.md5),
    pieces: job.pieces,
    force: job.replace || shared.force,
    hash: shared.hash ?? stored?.hash,
    accept: job.accept && ((preview) => job.accept!(preview)),
  };
}
