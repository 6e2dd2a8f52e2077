import { LayoutError, MissingError } from "./errors.ts";
import { type Page, targetOf, textOf } from "./html.ts";

/** The address of a track's file in each of its formats. */
export function parseTrack(page: Page): Map<string, string> {
  const { $ } = page;
  const files = new Map<string, string>();
  for (const label of $(".songDownloadLink").toArray()) {
    const url = targetOf($(label).parents("a"), page);
    if (!url) continue;
    const named = /\bas ([a-z\d]{2,4})$/i.exec(textOf($(label))) ??
      /\.([a-z\d]{2,4})$/i.exec(new URL(url).pathname);
    if (named) files.set(named[1].toLowerCase(), url);
  }
  if (files.size > 0) return files;
  if (/Ooops!|No such (song|album)/i.test(textOf($("#pageContent")))) {
    throw new MissingError("the site has no page for this track; try again later");
  }
  throw new LayoutError("the track's page has no download link");
}
