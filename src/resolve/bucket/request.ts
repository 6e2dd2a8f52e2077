import type { SmallReply } from "../../net/small.ts";
import { HttpError } from "../../util/errors.ts";
import { type ListingContext, MAX_PAGE_BYTES } from "../listing.ts";
import type { Bucket } from "./bucket.ts";
import { readFault } from "./fault.ts";

/** Sends a request for `target`, the part of the URL that follows the bucket. */
export async function askBucket(
  bucket: Bucket,
  target: string,
  context: ListingContext,
  request: { method?: "HEAD"; headers?: Record<string, string> } = {},
): Promise<SmallReply> {
  const { network, signal, headers, credentialOrigin } = context;
  const send = (): Promise<SmallReply> =>
    network.fetchSmall(bucket.url + target, {
      method: request.method,
      signer: {
        sign: (unsigned) =>
          bucket.sign({ ...unsigned, headers: { ...unsigned.headers, ...request.headers } }),
        recover: (refusal) => bucket.recover(refusal),
      },
      maxBytes: MAX_PAGE_BYTES,
      headers,
      credentialOrigin,
      signal,
    });
  // A redirect to another host is followed without credentials.
  const isRefusedElsewhere = ({ status, url }: SmallReply, bucketUrl: string): boolean =>
    [400, 401, 403].includes(status) && new URL(url).origin !== new URL(bucketUrl).origin;
  const asked = bucket.url;
  let reply = await send();
  if (!isRefusedElsewhere(reply, asked)) return reply;
  // On AWS the refusal names the bucket's region, and from that haul knows the host to sign for.
  if ((await readFault(reply)).region && bucket.url === asked) {
    // If it learns nothing from the region, it would blame keys that were never sent.
    await bucket.recover(reply).catch(() => {});
  }
  if (bucket.url !== asked) reply = await send();
  if (!isRefusedElsewhere(reply, bucket.url)) return reply;
  const { origin } = new URL(reply.url);
  throw new HttpError(
    reply.status,
    `${bucket.name} redirects to ${origin}, and credentials do not follow a redirect; ` +
      (bucket.name.startsWith("s3:")
        ? "if that host serves the bucket's region, give it with --endpoint-url"
        : "check STORAGE_EMULATOR_HOST"),
  );
}
