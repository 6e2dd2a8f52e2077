import { isAlbumPage, parseAlbum } from "./album_page.ts";
import { LayoutError } from "./errors.ts";
import { columnsOf, headingsOf, type Page, targetOf, textOf } from "./html.ts";

/** One album that a search found. What the site does not say is empty. */
export type Match = { title: string; url: string; platforms: string; type: string; year: string };

/** The albums on a page of search results. It is empty only when the page itself says that nothing matched. */
export function parseSearch(page: Page): Match[] {
  const { $ } = page;
  // A single hit can redirect to its album.
  if (isAlbumPage(page)) {
    return [{ title: parseAlbum(page).title, url: page.url, platforms: "", type: "", year: "" }];
  }
  const matches = new Map<string, Match>();
  for (const table of $("table.albumList").toArray()) {
    const [header, ...rows] = $(table).find("tr").toArray();
    const headings = headingsOf($(header));
    for (const row of rows) {
      const cells = columnsOf($(row));
      const under = (heading: string) => cells[headings.findIndex((text) => text.startsWith(heading))];
      const link = under("album")?.find("a[href]").first();
      const url = targetOf(link, page);
      if (!url || !textOf(link) || matches.has(url)) continue;
      const [platforms, type, year] = ["platform", "type", "year"].map((name) => textOf(under(name)));
      matches.set(url, { title: textOf(link), url, platforms, type, year });
    }
  }
  if (matches.size === 0 && !/\bFound 0 matching/i.test(textOf($("#pageContent")))) {
    throw new LayoutError("the search page has no list of albums and does not say that none matched");
  }
  return [...matches.values()];
}
