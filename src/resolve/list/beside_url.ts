// Tells a checksum from a name, for text that stands beside a URL with no heading to say which it is.
import { algorithmNamed, wellFormedDigest } from "../../checksum/digest.ts";
import type { Context } from "./context.ts";
import { addChecksum, isHttp, type ListJob, setPath } from "./job.ts";
import { pathHasExtension } from "./words.ts";

/** `ALGO:HEX`, `ALGO=HEX` or an SRI value, as a word of its own or in brackets. */
const LABELLED =
  /(?<=^|\s)[([]?(([a-z][\w-]{1,15})(?:[:=] ?([0-9a-f]{8,}|[a-z0-9+/]{22,}=*)|-([a-z0-9+/]{43,}={0,2})))[)\]]?(?=\s|$)/gi;

/** The labelled checksums in `text`, sound or not, and the text without them. */
export function takeChecksums(text: string): [checksums: string[], rest: string] {
  const checksums: string[] = [];
  const rest = text.replace(
    LABELLED,
    (all, checksum: string, label: string, hex?: string, base64?: string) => {
      // `sha256-HEX` is how some stores name their files.
      const isChecksum = hex === undefined
        ? !isBareHash(base64!) && wellFormedDigest(checksum) !== undefined
        : algorithmNamed(label) !== undefined || /^(?:sha|blake|md|xxh|crc)[\d_-]*[bs]?[\d-]*$/i.test(label);
      if (isChecksum) checksums.push(checksum);
      return isChecksum ? "" : all;
    },
  );
  return [checksums, checksums.length > 0 ? rest.trim() : text];
}

/** Whether `text` is hex of a checksum's length. */
export function isBareHash(text: string): boolean {
  return /^[0-9a-f]+$/i.test(text) && wellFormedDigest(text) !== undefined;
}

/** Gives the job the labelled checksums in `text`, and the rest as its output. */
export function setDestination(job: ListJob, text: string, context: Context): void {
  const [checksums, path] = takeChecksums(text);
  for (const checksum of checksums) addChecksum(job, checksum);
  if (isBareHash(path)) {
    const label = wellFormedDigest(path)!.algorithm;
    context.warn(
      `the hex after a URL is taken as the file's name; to check it as a hash, write ${label}:HEX`,
    );
  }
  if (path.includes(" ") && !/\.\w+$|[/\\]$/.test(path) && isHttp(job.url) && pathHasExtension(job.url)) {
    context.warn("the words after a URL are taken as the file's name; put # or | before a title or a note");
  }
  setPath(job, "output", path);
}
