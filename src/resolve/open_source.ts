import { PathFilter } from "../text/glob.ts";
import type { Listing, ListingContext, Wanted } from "./listing.ts";
import { isSourceUrl } from "./source_url.ts";

/** Finds out what `url` names. Nothing for an HTTP URL that is no folder. By default every file is wanted. */
export async function openSource(
  url: string,
  given: Omit<ListingContext, "wanted">,
  wanted: Wanted = new PathFilter({}),
): Promise<Listing | undefined> {
  const context = { ...given, wanted };
  if (!isSourceUrl(url)) return await (await import("./web/folder.ts")).openWebFolder(url, context);
  if (/^hf/i.test(url)) return await (await import("./hub/mod.ts")).openHub(url, context);
  return await (await import("./bucket/mod.ts")).openBucket(url, context);
}
