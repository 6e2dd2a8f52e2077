import { algorithmNamed, type Digest, fromHex, strongest } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import { safeName } from "../../http/file_name.ts";
import { badItem, isHttp, jobFrom, type ListItem, setSize, type Warn } from "./job.ts";

interface Detail {
  name: string;
  attributes: Record<string, string | undefined>;
  text: string;
}

/** A `file` element with its `url`, `hash` and `size` elements. */
export interface MetalinkFile {
  line: number;
  name: string;
  details: Detail[];
}

/** The job for a Metalink's file, after any warning about it, or why there is none. */
export function fileItems({ line, name, details }: MetalinkFile): ListItem[] {
  const items: ListItem[] = [];
  const named = (element: string): Detail[] => details.filter((detail) => detail.name === element);
  try {
    const job = jobFrom(httpSources(named("url")));
    job.output = pathInside(name);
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
function httpSources(urls: Detail[]): string[] {
  const sources = urls
    .filter(({ attributes }) => /^https?$/i.test(attributes.type?.trim() || "http"))
    .sort((a, b) => rank(a) - rank(b))
    .map(({ text }) => text.trim())
    .filter((url) => isHttp(url) && URL.canParse(url));
  if (sources.length === 0) throw new UsageError("the file has no HTTP source; fetch it with another tool");
  return sources;
}

/** Version 4 counts `priority` up from 1 as the best, version 3 `preference` down from 100. */
function rank({ attributes }: Detail): number {
  return Number(attributes.priority) || -Number(attributes.preference) || 1_000_000;
}

function pathInside(name: string): string {
  const segments = name.trim().split(/[/\\]/);
  if (segments.length > 1 && /^(?:[a-z]:)?$/i.test(segments[0]) || segments.includes("..")) {
    throw new UsageError("the file's name leads outside the target folder; do not trust this Metalink");
  }
  const safe = segments.filter((segment) => segment !== "" && segment !== ".").map((segment) =>
    safeName(segment)
  );
  if (safe.length === 0 || safe.includes(undefined)) {
    throw new UsageError("the file has no usable name; give it one");
  }
  return safe.join("/");
}

function bestDigest(hashes: Detail[], warn: Warn): Digest | undefined {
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
