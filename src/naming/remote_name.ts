import type { HeaderValues } from "../http/headers/headers.ts";
import { dispositionName } from "./disposition.ts";
import { nameFromUrl } from "./file_name.ts";
import { isPartName } from "./part_names.ts";

/** For each content encoding, the names and types of files that are themselves in that format. */
const OWN_FORMATS: Record<string, RegExp> = {
  gzip: /\.(t?gz|gzip|svgz|emz|wmz)$|^application\/.*(gzip|tgz|gtar-compressed)/i,
  zstd: /\.(t?zst|zstd)$|^application\/.*zstd/i,
  br: /\.br$|^application\/.*brotli/i,
};

/** The name that `url` alone suggests. */
export function urlName(url: URL): string | undefined {
  return apartFromParts(nameFromUrl(url));
}

/** The name for the file that `home` led to. */
export function remoteName(
  home: URL,
  { url, headers, facts }: { url: URL; headers: HeaderValues; facts: { mediaType?: string } },
): string {
  const own = urlName(home);
  // A link like `/latest` is named by where it leads; `/a.iso` is not named after a storage key.
  const [first, second] = own?.includes(".") ? [own] : [urlName(url), own];
  return apartFromParts(dispositionName(headers.get("content-disposition"))) ??
    (first?.includes(".") ? first : second ?? first) ??
    (facts.mediaType === "text/html" ? "index.html" : "download");
}

/** Whether `encoding` only labels the file's own format, as servers do for a `.tar.gz`, and so must not be undone. */
export function isStoredCompressed(
  names: unknown[],
  mediaType: string | undefined,
  encoding: string,
): boolean {
  return [...names, mediaType].some((text) => typeof text === "string" && OWN_FORMATS[encoding]?.test(text));
}

function apartFromParts(name: string | undefined): string | undefined {
  return name && isPartName(name) ? `${name}_` : name;
}
