import { isSourceUrl } from "../source_url.ts";
import { isBareHash, takeChecksums } from "./beside_url.ts";
import { type ListJob, startsAtHome } from "./job.ts";

const PLAIN_URL = /^\w+:[^\s,;|"]+$/;
const PLAIN_NAME = /^(?!\/\/ )[\p{L}\p{N}_./][^\s,;|"#]*(?: [^\s,;|"#]+)*$/u;

/** One line, without its ending, that `readList` reads back as `job` whatever other such lines surround it. */
export function formatListLine(job: ListJob): string {
  const { url, defaultName, mirrors, digest, size } = job;
  const [output, dir] = [job.output, job.dir].map((path) => path && startsAtHome(path) ? `./${path}` : path);
  // A source finds its credentials anew on each run, so none need be written down.
  const headers = isSourceUrl(url) ? undefined : job.headers;
  const checksum = digest && `${digest.algorithm}:${digest.hex}`;
  const rest = { defaultName, dir, mirrors, checksum, headers, size };
  if (PLAIN_URL.test(url) && Object.values(rest).every((value) => value === undefined)) {
    if (output === undefined) return url;
    if (PLAIN_NAME.test(output) && !isBareHash(output) && takeChecksums(output)[1] === output) {
      return `${url} ${output}`;
    }
  }
  return JSON.stringify({ url, output, ...rest });
}
