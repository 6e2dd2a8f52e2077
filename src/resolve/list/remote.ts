import { statusError } from "../../http/status.ts";
import { parseUrl } from "../../http/url.ts";
import type { Engine } from "../../transfer/engine.ts";
import { UsageError } from "../../util/errors.ts";
import { endsInSeparator } from "../../util/paths.ts";
import { listedPath } from "../listed_path.ts";
import { isSourceUrl } from "../source_url.ts";
import type { ListJob } from "./job.ts";

/** A list from a server is held in memory, so that its connection need not outlast the batch. */
const MAX_LIST_BYTES = 256 * 1024 * 1024;

/** The list at `url`, and its address after redirects. */
export async function fetchList(
  engine: Engine,
  url: URL,
  signal: AbortSignal,
): Promise<{ stream: ReadableStream<Uint8Array>; address: string }> {
  const reply = await engine.network.fetchSmall(url, { maxBytes: MAX_LIST_BYTES, signal });
  if (reply.status >= 300) throw statusError(new URL(reply.url), reply.status, reply.headers);
  return { stream: ReadableStream.from([reply.body]), address: reply.url };
}

/**
 * A job of a list from a server, with its path inside the target folder. `origin` is the one that the user named, and
 * so the only one that their credentials are for.
 */
export function confined(given: ListJob, origin: string, isInHome: boolean): ListJob {
  const { url, mirrors, headers, size, digest, checksum, sha256, sha512, md5, defaultName } = given;
  if (isSourceUrl(url)) {
    throw new UsageError(
      "a list from a server may not use your hf://, s3:// or gs:// accounts; save the list, read it, then give the file to -i",
    );
  }
  const job: ListJob = { url, mirrors, headers, size, digest, checksum, sha256, sha512, md5 };
  if (parseUrl(url).origin !== origin) job.credentialOrigin = origin;
  const [dir, output] = [given.dir, given.output].map((path) =>
    path === undefined || /^\.(?:\/\.?)*$/.test(path) && !path.includes("..") ? undefined : path
  );
  const folder = dir === undefined ? "" : `${listedPath(dir, isInHome)}/`;
  const name = output === undefined
    ? ""
    : listedPath(output, isInHome && !folder) + (endsInSeparator(output) ? "/" : "");
  if (folder + name) Object.assign(job, { output: folder + name, untrustedOutput: true });
  if (defaultName !== undefined) {
    job.defaultName = listedPath(defaultName, isInHome && !job.output);
    if (job.defaultName.includes("/")) throw new UsageError("defaultName holds a folder; give that as dir");
  }
  return job;
}
