import { PathFilter } from "../text/glob.ts";
import type { ListedFile, ListingContext, Pin } from "./listing.ts";

const wanted = new PathFilter({});

/**
 * The job of an `hf://`, `s3://` or `gs://` file that an earlier run listed. Nothing is requested, and no token is
 * fetched, until the job starts. The caller adds the destination and the file's hash.
 */
export async function openPinned(
  pin: Pin,
  given: Omit<ListingContext, "wanted">,
): Promise<ListedFile["job"]> {
  const context = { ...given, wanted };
  return /^hf/i.test(pin.url)
    ? await (await import("./hub/mod.ts")).openPinnedFile(pin, context)
    : await (await import("./bucket/mod.ts")).openPinnedObject(pin, context);
}
