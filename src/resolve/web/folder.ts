import { parseUrl } from "../../http/url.ts";
import type { Listing, ListingContext } from "../listing.ts";
import { FolderServer, namesFolder, withSlash } from "./server.ts";
import { FolderWalk } from "./walk.ts";

/** Lists the web folder at `given`. Nothing if that is a file. */
export async function openWebFolder(given: string, context: ListingContext): Promise<Listing | undefined> {
  const url = parseUrl(given);
  const server = new FolderServer(url, context);
  const page = namesFolder(url) ? url : await folderAt(url, server);
  if (!page) return undefined;
  return { files: new FolderWalk(url, await server.index(page), server, context).files() };
}

/**
 * The URL of the index, if `url` is a folder without its slash. Most servers redirect to the slash. Others answer with
 * a page under a name that has no extension, or know the folder only by its slash.
 */
async function folderAt(url: URL, server: FolderServer): Promise<URL | undefined> {
  const target = await server.target(url);
  if (namesFolder(target.url) || (target.isPage && !/\.[a-z]\w*$/i.test(target.url.pathname))) return url;
  if (target.status !== 404 && target.status !== 403) return undefined;
  return (await server.target(withSlash(url))).status === 200 ? withSlash(url) : undefined;
}
