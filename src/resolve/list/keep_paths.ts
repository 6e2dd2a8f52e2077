import type { Job } from "../../batch/job.ts";
import { decodeSegment } from "../../naming/file_name.ts";
import { endsInSeparator, joinPath } from "../../util/paths.ts";
import { listedPath, storableName } from "../listed_path.ts";
import { isHttp } from "./job.ts";

/**
 * The job with its URL's path as its output, unless it has a name of its own. An archive that `isUnpacked` goes into
 * the folder where it would have been saved.
 */
export function withUrlPath<T extends Job>(job: T, isInHome: boolean, isUnpacked: boolean): T {
  const { url, output = "", dir } = job;
  if (!isHttp(url) || output !== "" && !endsInSeparator(output)) return job;
  const segments = new URL(url).pathname.split("/").map((segment) => storableName(decodeSegment(segment)));
  const isFolder = isUnpacked || segments.at(-1) === "";
  const path = (isFolder ? segments.slice(0, -1) : segments).filter(Boolean).join("/");
  if (path === "") return job;
  const isAtTop = /^[./]*$/.test(output + (dir ?? ""));
  const below = listedPath(path, isInHome && isAtTop) + (isFolder ? "/" : "");
  if (job.untrustedOutput || output === "") return { ...job, output: output + below, untrustedOutput: true };
  return { ...job, dir: joinPath(dir, output), output: below, untrustedOutput: true };
}
