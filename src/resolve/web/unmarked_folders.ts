// Some indexes link to a subfolder without its slash. Saved as a file, its page would stand in for all that is in it.
import { mayBeErrorPage } from "../../identity/web_page.ts";
import type { Preview } from "../../transfer/options.ts";
import { ProtocolError } from "../../util/errors.ts";
import type { Entry, Index } from "./entries.ts";
import { type FolderServer, namesFolder, withSlash } from "./server.ts";

const REQUESTS_AT_ONCE = 16;
/** After this many files in a row the rest are not asked about, since that doubles the requests for small files. */
const ENOUGH_FILES = 64;
const TEXT_NAME = /\.(?:txt|md|html?|xml|css|svg|log|ya?ml|asc|sig|md5|sha\d+)$/i;

/**
 * Asks the server about the entries of `index` that may be folders, and gives the folders their slash. Afterwards only
 * the entries that were not asked about have `mayBeFolder`.
 */
export async function markFolders(
  { folder, entries }: Index,
  server: FolderServer,
  isWanted: (entry: Entry) => boolean,
): Promise<void> {
  for (const entry of entries) {
    // A download refuses a web page under the name of an archive or a data file by itself.
    if (entry.mayBeFolder && (TEXT_NAME.test(entry.path) || mayBeErrorPage(entry.path, "text/html"))) {
      entry.mayBeFolder = false;
    }
  }
  const hasExtension = ({ path }: Entry): number => Number(/\.[a-z]\w*$/i.test(path));
  const doubtful = entries.filter((entry) => entry.mayBeFolder && isWanted(entry))
    .sort((a, b) => hasExtension(a) - hasExtension(b));
  for (let next = 0, files = 0; next < doubtful.length && files < ENOUGH_FILES; next += REQUESTS_AT_ONCE) {
    const group = doubtful.slice(next, next + REQUESTS_AT_ONCE);
    // A file that cannot be reached fails when it is downloaded, and must not fail its whole folder here.
    const answers = await Promise.allSettled(
      group.map(({ href }) => isFolder(new URL(`./${href}`, folder), server)),
    );
    answers.forEach((answer, index) => {
      const entry = group[index];
      const isFound = answer.status === "fulfilled" && answer.value;
      if (isFound) Object.assign(entry, { href: `${entry.href}/`, path: `${entry.path}/`, size: undefined });
      entry.mayBeFolder = answer.status === "rejected";
      files = isFound ? 0 : files + 1;
    });
  }
}

/** For the download of an entry that `markFolders` has left in doubt. */
export function refuseFolderPage({ url, headers }: Preview): void {
  if (namesFolder(new URL(url)) && /html/i.test(headers.get("content-type") ?? "")) {
    throw new ProtocolError(
      "this is a folder that its index lists like a file; download it by itself with -R",
    );
  }
}

async function isFolder(url: URL, server: FolderServer): Promise<boolean> {
  const target = await server.target(url);
  if (target.url.href !== url.href && namesFolder(target.url) && !namesFolder(url)) return true;
  const mayNeedSlash = target.isPage || target.status === 404 || target.status === 403;
  return mayNeedSlash && (await server.target(withSlash(url))).isPage;
}
