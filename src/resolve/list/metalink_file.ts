import { algorithmNamed, type Digest, fromHex, strongest } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import { listedPath, storableName } from "../listed_path.ts";
import { badItem, isHttp, jobFrom, type ListItem, setSize } from "./job.ts";
import type { XmlElement } from "./xml.ts";

/** A `file` element with its `url`, `hash` and `size` elements. */
export interface MetalinkFile {
  line: number;
  name: string;
  details: XmlElement[];
}

/** The job for a Metalink's file, after any warning about it, or why there is none. */
export function fileItems({ line, name, details }: MetalinkFile, isInHome: boolean): ListItem[] {
  const items: ListItem[] = [];
  const named = (element: string): XmlElement[] => details.filter((detail) => detail.name === element);
  try {
    const job = jobFrom(httpSources(named("url")));
    job.output = listedPath(portablePath(name), isInHome);
    const size = named("size")[0]?.text.trim();
    if (size) setSize(job, size);
    const digest = bestDigest(named("hash"), (message) => items.push({ kind: "warning", line, message }));
    if (digest) job.digest = digest;
    return [...items, { kind: "job", line, job }];
  } catch (error) {
    return [badItem(line, error)];
  }
}

/** Best first. Version 3 also lists torrents as `url`, with an HTTP address and another `type`. */
function httpSources(urls: XmlElement[]): string[] {
  const sources = urls
    .filter(({ attributes }) => /^https?$/i.test(attributes.type?.trim() || "http"))
    .sort((a, b) => rank(a) - rank(b))
    .map(({ text }) => text.trim())
    .filter((url) => isHttp(url) && URL.canParse(url));
  if (sources.length === 0) throw new UsageError("the file has no HTTP source; fetch it with another tool");
  return sources;
}

/** Version 4 counts `priority` up from 1 as the best, version 3 `preference` down from 100. */
function rank({ attributes }: XmlElement): number {
  return Number(attributes.priority) || -Number(attributes.preference) || 1_000_000;
}

/** Metalinks that were written on Windows have backslashes and drive letters, whichever system reads them. */
function portablePath(name: string): string {
  return name.trim().replace(/^[a-z]:(?=[/\\])/i, "").split(/[/\\]/).map(storableName).join("/");
}

function bestDigest(hashes: XmlElement[], warn: (message: string) => void): Digest | undefined {
  const known = hashes.flatMap(({ attributes, text }) => {
    const algorithm = algorithmNamed(attributes.type ?? "");
    return algorithm ? [fromHex(algorithm, text.trim())] : [];
  });
  const best = strongest(known.filter((digest) => digest !== undefined));
  if (!best && known.length > 0) {
    throw new UsageError("the file's hash is malformed; fetch the Metalink again");
  }
  if (!best && hashes.length > 0) warn("the file's hash is of an unknown type, so it is not checked");
  if (best && known.includes(undefined)) {
    warn(`a malformed hash is ignored; the ${best.algorithm} one is checked`);
  }
  return best;
}
