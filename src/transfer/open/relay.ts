import { authorizationIn, wireUrl } from "../../http/url.ts";
import type { Consumer } from "../../sink/stream/outlet.ts";
import { startUpload } from "../../sink/upload/upload.ts";
import { VERSION } from "../../util/version.ts";
import type { Attempt } from "../attempt.ts";

/** Begins the upload that the download is sent on to. */
export async function startRelay({ network, options, probe, signal }: Attempt): Promise<Consumer> {
  const { url, method, headers } = options.upload!;
  const authorization = authorizationIn(url);
  return await startUpload({
    url: wireUrl(url),
    method,
    headers: { "user-agent": `haul/${VERSION}`, ...authorization && { authorization }, ...headers },
    size: probe.size,
    route: (await network.client).routes.to(url),
    connectTimeout: network.connectTimeout,
    timeout: network.timeout,
    signal,
  });
}
