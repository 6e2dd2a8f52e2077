import type { HeaderValues } from "./headers.ts";

/** The compressions that a reply names, if any, parted by commas in the order in which they were applied. */
export function contentEncoding(headers: HeaderValues): string | undefined {
  // A server that labels every reply also labels an empty file, which it sends as no bytes.
  if (headers.get("content-length") === "0" && !headers.has("transfer-encoding")) return undefined;
  // Both transports undo only the `chunked` of a transfer encoding.
  const labels = `${headers.get("content-encoding") ?? ""},${headers.get("transfer-encoding") ?? ""}`;
  // Other labels, such as `utf-8` or `aws-chunked`, were left by mistake: nothing was applied.
  return labels.toLowerCase().split(/[\s,;"]+/).filter((label) => /gzip|deflate|br|zstd|compress/.test(label))
    .filter((label) => label !== "uncompressed").map((label) => label.replace(/^x-/, "")).join(",") ||
    undefined;
}
