import { hasScheme } from "../http/url.ts";
import { UsageError } from "../util/errors.ts";

/** Whether `text` is an `hf://`, `s3://` or `gs://` URL, which may name many files. */
export function isSourceUrl(text: string): boolean {
  return /^(?:hf|s3|gs):\/\//i.test(text);
}

/** Throws if the option `name` has a URL for its local path, which would otherwise make a folder named like `s3:`. */
export function refuseUrlAsPath(name: string, path: unknown): void {
  if (typeof path !== "string" || !hasScheme(path)) return;
  const advice = /^\s*https?:/i.test(path) ? ", or send one file to a server with --upload" : "";
  throw new UsageError(`${name} is a URL, but haul saves only on this machine; give a local path${advice}`);
}
