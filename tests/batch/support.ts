import { type Fault, fileReply } from "../support/origin.ts";

/**
 * Answers any request with its own target as the content, so that a file shows which URL it came from.
 * `?name=` sets the Content-Disposition, and paths under /gone are left to the origin's 404.
 */
export const echo: Fault = (request, next) => {
  if (request.path.startsWith("/gone")) return next(request);
  const name = request.query.get("name");
  return fileReply(
    request,
    request.target,
    name ? { "content-disposition": `attachment; filename=${name}` } : {},
  );
};

export function numbered(count: number, prefix = "/f"): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}.txt`);
}

/** The files that `echo` gives for these paths. */
export function echoed(paths: string[]): Record<string, string> {
  return Object.fromEntries(paths.map((path) => [path.slice(1), path]));
}
