/** The compression that a reply's `Content-Encoding` names, if any. */
export function contentEncoding(headers: Headers): string | undefined {
  const encoding = headers.get("content-encoding")?.trim().toLowerCase().replace(/^x-/, "");
  // Other values, such as `utf-8` or `aws-chunked`, are labels left by mistake: nothing was applied.
  return encoding && /gzip|deflate|br|zstd|compress/.test(encoding) ? encoding : undefined;
}
