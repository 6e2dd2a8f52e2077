import { runList } from "./list.ts";
import type { Flags } from "./options.ts";

/** Downloads what an `hf://`, `s3://` or `gs://` URL names, or the web folder of `-R`. */
export function runSource(url: string, flags: Flags, signal: AbortSignal): Promise<number> {
  return runList([url], { ...flags, dir: flags.output ?? flags.dir, output: undefined }, signal);
}
