import type { Match } from "../../../khinsider/site/search_page.ts";
import { fitted } from "../../display/drawing.ts";
import { describeMatch } from "./output.ts";
import type { Row } from "./prompts.ts";

const GAP = "  ";
const HANGING_INDENT = "  ";
const MIN_TITLE_WIDTH = 30;

// Starts loading the table of character widths, so that it is there by the time a search is back.
fitted("é", 1);

/** Matches as a table of at most `width` columns. Albums of a series differ anywhere in the title, so none is cut. */
export function matchRows(matches: Match[], width: number): Row[] {
  const widest = (key: keyof Match, most: number): number =>
    Math.min(most, matches.reduce((found, match) => Math.max(found, mostColumns(match[key])), 0));
  const details = ([["platforms", Math.floor(width / 5)], ["type", 11], ["year", 4]] as const)
    .map(([key, most]) => ({ key, width: widest(key, most) })).filter((column) => column.width > 0);
  const titleRoom = (): number => details.reduce((room, column) => room - column.width - GAP.length, width);
  while (details.length > 0 && titleRoom() < MIN_TITLE_WIDTH) details.shift();
  const titleWidth = widest("title", titleRoom());
  return matches.map((match) => {
    const [first, ...rest] = wrapped(match.title, titleWidth);
    const cells = details.map(({ key, width }) => fitted(shortened(match[key], width), width));
    const line = [fitted(first, titleWidth), ...cells].join(GAP).trimEnd();
    const cut = [match.platforms, match.type].filter((text) => !line.includes(text)).join(" · ");
    return {
      summary: wrapped(match.title, width),
      lines: [line, ...rest],
      details: cut
        ? wrapped(`(${cut})`, width - HANGING_INDENT.length).map((text) => HANGING_INDENT + text)
        : [],
      keywords: describeMatch(match),
    };
  });
}

/** `text` in lines of at most `width` columns, broken between words where it can be. */
export function wrapped(text: string, width: number): string[] {
  const lines = [""];
  const fits = (more: string): boolean => mostColumns(lines.at(-1) + more.trimEnd()) <= width;
  for (const word of text.split(/(?<= )/)) {
    const isTooLong = mostColumns(HANGING_INDENT + word.trimEnd()) > width;
    for (const piece of isTooLong ? [...word] : [word]) {
      if (!fits(piece) && lines.at(-1)!.trim()) lines.push(HANGING_INDENT);
      lines[lines.length - 1] += piece;
    }
  }
  return lines.map((line) => line.trimEnd());
}

/** No character takes more than two columns, and those of ASCII take one. */
function mostColumns(text: string): number {
  return text.replace(/[^ -~]/gu, "xx").length;
}

function shortened(text: string, width: number): string {
  return text.length > width ? `${text.slice(0, width - 1)}~` : text;
}
