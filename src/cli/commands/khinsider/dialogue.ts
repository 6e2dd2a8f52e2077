import { parseAlbumUrl } from "../../../khinsider/album/album_list.ts";
import type { Album, Track } from "../../../khinsider/site/album_page.ts";
import type { Choice } from "../../../khinsider/album/plan.ts";
import type { Match } from "../../../khinsider/site/search_page.ts";
import {
  bestFormat,
  formatRanges,
  listFormats,
  parseRanges,
  type Range,
  rankFormats,
  selectTracks,
} from "../../../khinsider/album/selection.ts";
import type { Site } from "../../../khinsider/site/site.ts";
import { messageOf } from "../../../util/local_error.ts";
import { count, formatSize } from "../../../text/units.ts";
import { screen } from "../../display/screen.ts";
import { matchRows, wrapped } from "./match_rows.ts";
import { Cancelled, Prompts } from "./prompts.ts";
import { looksLikeSlugs, type Source, trySlugs, urlSource } from "./sources.ts";

/** The columns that a list's frame, box and pointer take. */
const LIST_MARGIN = 8;

/** Asks for whatever `title` and `given` leave open. Gives undefined if the user backs out. */
export async function askForAlbums(
  title: string,
  given: Choice,
  site: Site,
  signal: AbortSignal,
): Promise<{ albums: Source[]; choice: Choice } | undefined> {
  const prompts = new Prompts(signal);
  try {
    const found = await findAlbums(title, site, prompts, signal);
    const reading = `Reading ${found.length === 1 ? "the album" : count(found.length, "album")}...`;
    const loads = found.map(async (source) => await source.load(signal));
    const results = await prompts.during(reading, Promise.allSettled(loads));
    signal.throwIfAborted();
    const albums = results.flatMap((result) => result.status === "fulfilled" ? result.value : []);
    // An album that failed among others is reported with the downloads.
    const sources = found.map(({ name }, index) => ({ name, load: () => loads[index] }));
    if (albums.length === 0) return { albums: sources, choice: given };
    const formats = given.formats ?? await askFormats(albums, prompts);
    const ranges = given.ranges ?? (found.length === 1 ? await askTracks(albums[0], prompts) : undefined);
    const tag = given.tag ?? await askTag(albums, prompts);
    return { albums: sources, choice: { formats, ranges, tag } };
  } catch (error) {
    if (error instanceof Cancelled) return undefined;
    throw error;
  }
}

/** `given` is a title from the command line. */
async function findAlbums(
  given: string,
  site: Site,
  prompts: Prompts,
  signal: AbortSignal,
): Promise<Source[]> {
  for (;; given = "") {
    const title = given || await prompts.text(
      "Which game or album?",
      "a few words of its title, or its URL",
      (answer) => answer ? undefined : "Type a title, or press Ctrl-C to leave",
    );
    const url = parseAlbumUrl(title);
    if (url) return [urlSource(url, site)];
    const words = title.split(/\s+/);
    const bySlug = (): Promise<Source[] | undefined> =>
      prompts.during("Searching...", trySlugs(words, site, signal));
    // The command line's words have been tried as slugs already.
    const named = !given && looksLikeSlugs(words) ? await bySlug() : undefined;
    if (named) return named;
    const matches = await prompts.during("Searching...", site.search(title, signal));
    if (matches.length > 0) {
      return (await askMatches(matches, title, prompts)).map(({ url }) => urlSource(url, site));
    }
    const found = looksLikeSlugs(words) ? undefined : await bySlug();
    if (found) return found;
    prompts.say(`No album matches "${title}". Try fewer or shorter words.`);
  }
}

/** An album whose slug is the very word that was typed comes first. */
async function askMatches(found: Match[], typed: string, prompts: Prompts): Promise<Match[]> {
  const isNamed = ({ url }: Match): number => Number(url.endsWith(`/${typed}`));
  const matches = found.toSorted((a, b) => isNamed(b) - isNamed(a));
  const rows = matchRows(matches, screen.size.columns - LIST_MARGIN);
  const picked = await prompts.pick(`Which album? (${matches.length} found)`, rows);
  return picked.map((index) => matches[index]);
}

/** The chosen format, then the others for tracks that lack it. */
async function askFormats(albums: Album[], prompts: Prompts): Promise<string[] | undefined> {
  const ranked = rankFormats({ formats: albums.flatMap(({ formats }) => formats) });
  if (ranked.length === 1) return undefined;
  const orders = ranked.map((format) => [...new Set([format, ...ranked])]);
  const tracks = albums.flatMap(({ tracks }) => tracks);
  return orders[await prompts.select("Which format?", orders.map((order) => describeOrder(tracks, order)))];
}

async function askTag(albums: Album[], prompts: Prompts): Promise<boolean> {
  if (!albums.some(({ formats }) => formats.includes("mp3") || formats.includes("flac"))) return false;
  const answers = [
    "No, keep the files as the site has them",
    "Yes, write title, album, numbers, year and cover",
  ];
  return await prompts.select("Tag the tracks for a music player?", answers) === 1;
}

function describeOrder(tracks: Track[], order: string[]): string {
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
  const rows = labels.map((label) => {
    const lines = wrapped(label, screen.size.columns - LIST_MARGIN);
    return { summary: lines, lines, keywords: label };
  });
  const marked = await prompts.pick("Which of them?", rows);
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
