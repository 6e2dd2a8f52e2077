import type { Listing, ListingContext } from "./listing.ts";
import { isSourceUrl } from "./source_url.ts";

/** Finds out what `url` names. Nothing for an HTTP URL that is no folder. */
export async function openSource(url: string, context: ListingContext): Promise<Listing | undefined> {
  if (!isSourceUrl(url)) return await (await import("./web/folder.ts")).openWebFolder(url, context);
  if (/^hf/i.test(url)) return await (await import("./hub/mod.ts")).openHub(url, context);
  return await (await import("./bucket/mod.ts")).openBucket(url, context);
}
