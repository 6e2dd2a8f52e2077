import type { SmallReply } from "../../net/small.ts";
import { type ListingContext, MAX_PAGE_BYTES } from "../listing.ts";
import type { Bucket } from "./bucket.ts";

/** Sends a request for `target`, the part of the URL that follows the bucket. */
export async function askBucket(
  bucket: Bucket,
  target: string,
  context: ListingContext,
  request: { method?: "HEAD"; headers?: Record<string, string> } = {},
): Promise<SmallReply> {
  const { network, signal, headers } = context;
  const { signer } = bucket;
  const send = (): Promise<SmallReply> =>
    network.fetchSmall(bucket.url + target, {
      method: request.method,
      signer: {
        sign: (unsigned) =>
          signer.sign({ ...unsigned, headers: { ...unsigned.headers, ...request.headers } }),
        recover: (refusal) => signer.recover!(refusal),
      },
      maxBytes: MAX_PAGE_BYTES,
      headers,
      signal,
    });
  const { origin } = new URL(bucket.url);
  const reply = await send();
  // A 307 to the bucket's region is followed without a signature. The refusal there names the region.
  const isRefusedElsewhere = reply.status >= 400 && new URL(reply.url).origin !== origin;
  return isRefusedElsewhere && await signer.recover!(reply) ? await send() : reply;
}
