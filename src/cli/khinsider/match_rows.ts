import type { Match } from "../../khinsider/search_page.ts";
import { fitted } from "../drawing.ts";
import { describeMatch } from "./output.ts";
import type { Row } from "./prompts.ts";

const GAP = "  ";
const MIN_TITLE_WIDTH = 20;
/** Room for a title of wide characters, which take two columns each. */
const WIDE = /[\u1100-\uffff]/g;

// Starts loading the table of character widths, so that it is there by the time a search is back.
fitted("é", 1);

/** Matches as a table of at most `width` columns. A row that had to be cut shows the rest while it is in focus. */
export function matchRows(matches: Match[], width: number): Row[] {
  const widest = (key: keyof Match, most: number): number =>
    Math.min(
      most,
      matches.reduce((found, match) => Math.max(found, match[key].replace(WIDE, "xx").length), 0),
    );
  const details = ([["platforms", Math.floor(width / 5)], ["type", 12], ["year", 4]] as const)
    .map(([key, most]) => ({ key, width: widest(key, most) })).filter((column) => column.width > 0);
  const titleRoom = (): number => details.reduce((room, column) => room - column.width - GAP.length, width);
  while (details.length > 0 && titleRoom() < MIN_TITLE_WIDTH) details.shift();
  const titleWidth = widest("title", titleRoom());
  return matches.map((match) => {
    const cells = details.map(({ key, width }) => fitted(shortened(match[key], width), width));
    const label = [fitted(match.title, titleWidth), ...cells].join(GAP).trimEnd();
    const cut = [match.title, match.platforms, match.type].filter((text) => !label.includes(text));
    return { label, hint: cut.join(" · ") || undefined, keywords: describeMatch(match) };
  });
}

function shortened(text: string, width: number): string {
  return text.length > width ? `${text.slice(0, width - 1)}~` : text;
}
