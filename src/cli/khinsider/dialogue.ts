import { parseAlbumUrl } from "../../khinsider/album_list.ts";
import type { Album } from "../../khinsider/album_page.ts";
import type { Choice } from "../../khinsider/plan.ts";
import type { Match } from "../../khinsider/search_page.ts";
import {
  bestFormat,
  formatRanges,
  listFormats,
  parseRanges,
  type Range,
  rankFormats,
  selectTracks,
} from "../../khinsider/selection.ts";
import type { Site } from "../../khinsider/site.ts";
import { messageOf } from "../../util/local_error.ts";
import { count, formatSize } from "../../text/units.ts";
import { screen } from "../screen.ts";
import { matchRows } from "./match_rows.ts";
import { Cancelled, Prompts } from "./prompts.ts";

/** The columns that a list's frame and bullet take. */
const LIST_MARGIN = 7;

/** Asks for whatever `title` and `given` leave open. Gives undefined if the user backs out. */
export async function askForAlbum(
  title: string,
  given: Choice,
  site: Site,
  signal: AbortSignal,
): Promise<{ album: Album; choice: Choice } | undefined> {
  const prompts = new Prompts(signal);
  try {
    const album = await findAlbum(title, site, prompts, signal);
    const formats = given.formats ?? await askFormats(album, prompts);
    const ranges = given.ranges ?? await askTracks(album, prompts);
    return { album, choice: { formats, ranges } };
  } catch (error) {
    if (error instanceof Cancelled) return undefined;
    throw error;
  }
}

async function findAlbum(title: string, site: Site, prompts: Prompts, signal: AbortSignal): Promise<Album> {
  const open = (url: string): Promise<Album> =>
    prompts.during("Reading the album...", site.album(url, signal));
  for (;; title = "") {
    title ||= await prompts.text(
      "Which game or album?",
      "a few words of its title, or its URL",
      (answer) => answer ? undefined : "Type a title, or press Ctrl-C to leave",
    );
    const url = parseAlbumUrl(title);
    if (url) return open(url);
    const matches = await prompts.during("Searching...", site.search(title, signal));
    if (matches.length > 0) return open((await askMatch(matches, prompts)).url);
    prompts.say(`No album matches "${title}". Try fewer or shorter words.`);
  }
}

async function askMatch(matches: Match[], prompts: Prompts): Promise<Match> {
  const rows = matchRows(matches, screen.size.columns - LIST_MARGIN);
  return matches[await prompts.search(`Which album? (${matches.length} found)`, rows)];
}

/** The chosen format, then the others for tracks that lack it. */
async function askFormats(album: Album, prompts: Prompts): Promise<string[] | undefined> {
  const ranked = rankFormats(album);
  if (ranked.length === 1) return undefined;
  const orders = ranked.map((format) => [...new Set([format, ...ranked])]);
  return orders[await prompts.select("Which format?", orders.map((order) => describeOrder(album, order)))];
}

function describeOrder({ tracks }: Album, order: string[]): string {
  let size = 0;
  const fallbacks: string[] = [];
  for (const { sizes } of tracks) {
    const format = bestFormat(order, sizes) ?? order[0];
    size += sizes.get(format) ?? 0;
    if (format !== order[0]) fallbacks.push(format);
  }
  const rest = ` (${fallbacks.length} of ${tracks.length} tracks only as ${listFormats(new Set(fallbacks))})`;
  return `${order[0].toUpperCase().padEnd(4)} ${formatSize(size).padStart(9)}${
    fallbacks.length > 0 ? rest : ""
  }`;
}

async function askTracks(album: Album, prompts: Prompts): Promise<Range[] | undefined> {
  const { tracks } = album;
  if (tracks.length === 1) return undefined;
  const ways = [`All ${count(tracks.length, "track")}`, "Choose from a list", "Type their numbers"];
  const way = await prompts.select("Which tracks?", ways);
  if (way === 0) return undefined;
  const answer = way === 1 ? await markTracks(album, prompts) : await typeTracks(album, prompts);
  return answer ? parseRanges(answer) : undefined;
}

async function markTracks({ tracks }: Album, prompts: Prompts): Promise<string> {
  const digits = String(tracks.length).length;
  const labels = tracks.map(({ position, title, seconds }) => {
    const time = seconds ? ` (${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")})` : "";
    return `${String(position).padStart(digits)}  ${title || "Untitled"}${time}`;
  });
  const marked = await prompts.mark("Mark the tracks to take (none marked takes all)", labels);
  return formatRanges(marked.map((index) => index + 1));
}

function typeTracks(album: Album, prompts: Prompts): Promise<string> {
  return prompts.text(
    `Which of 1 to ${album.tracks.length}?`,
    "such as 2-4,8 (empty takes all)",
    (answer) => {
      try {
        if (answer) selectTracks(album, parseRanges(answer));
      } catch (error) {
        return messageOf(error);
      }
    },
  );
}
