import { UsageError } from "../../util/errors.ts";
import { parseSize } from "../../text/units.ts";
import { LayoutError, MissingError } from "./errors.ts";
import { columnsOf, type Elements, headingsOf, type Page, targetOf, textOf } from "./html.ts";

/** One row of an album's table. */
export type Track = {
  /** Its place in the whole album, from 1. */
  position: number;
  disc?: number;
  /** Its number on its disc, where the album has numbers. */
  number?: number;
  title: string;
  seconds?: number;
  /** The page that links to its files. */
  pageUrl: string;
  /** Bytes in each format that it comes in. The site rounds them, so they cannot verify a file. */
  sizes: Map<string, number>;
};

/** What an album's page says. */
export type Album = {
  /** The site's own name for it, which unlike the title is unique. */
  slug: string;
  title: string;
  url: string;
  year?: number;
  /** In lower case, such as `mp3` and `flac`. */
  formats: string[];
  tracks: Track[];
  /** The number of files that the page announces above its table. */
  statedCount?: number;
  covers: string[];
};

type Columns = { disc: number; number: number; title: number; formats: Map<string, number> };

/** Whether the page has an album's table of tracks. */
export function isAlbumPage({ $ }: Page): boolean {
  return $("#songlist").length > 0;
}

/** Reads an album's page, or says what the page is instead. */
export function parseAlbum(page: Page): Album {
  const { $ } = page;
  if (!isAlbumPage(page)) throw explainOtherPage(page);
  const title = textOf($("#pageContent h2").first());
  if (!title) throw new LayoutError("the album page has no title");
  const { header, rows } = findRows(page);
  const columns = readHeader(header);
  const tracks: Track[] = [];
  for (const row of rows) {
    const track = readTrack(row, columns, tracks.length + 1, page);
    if (track) tracks.push(track);
  }
  const formats = [...columns.formats.keys()].filter((name) => tracks.some(({ sizes }) => sizes.has(name)));
  if (formats.length === 0) throw new LayoutError("the album's table lists no track with a format and size");
  const stated = /Number of Files: ?([\d,]+)/i.exec(textOf($("#pageContent p")))?.[1];
  const covers = $("div.albumImage > a").toArray().flatMap((link) => targetOf($(link), page) ?? []);
  return {
    slug: new URL(tracks[0].pageUrl).pathname.split("/").at(-2) ?? "",
    title,
    url: page.url,
    year: readYear(page),
    formats,
    tracks,
    statedCount: stated ? Number(stated.replaceAll(",", "")) : undefined,
    covers: [...new Set(covers)],
  };
}

/** From the facts above the table. A description or a comment below it may speak of other years. */
function readYear({ $ }: Page): number | undefined {
  const blocks = $("#pageContent p, #songlist").toArray();
  const facts = blocks.slice(0, blocks.findIndex(({ attribs }) => attribs.id === "songlist"));
  const year = /Year: ?([12]\d{3})(?!\d)/.exec(facts.map((block) => textOf($(block))).join(" "))?.[1];
  return year ? Number(year) : undefined;
}

function explainOtherPage({ $ }: Page): Error {
  if (/No such album/i.test(textOf($("#pageContent")))) {
    return new MissingError("the site has no such album; check the address, or search by title");
  }
  if ($(".songDownloadLink").length > 0) {
    return new UsageError("this is the page of one track; give its album's page, and --tracks to choose");
  }
  if ($("table.albumList").length > 0) {
    return new UsageError("this is a list of albums; give the page of one album, or search by title");
  }
  return new LayoutError("the page has no table of tracks");
}

/** Goes by the page's order up to the footer, because a stray end tag can close the table early. */
function findRows({ $ }: Page): { header: Elements; rows: Elements[] } {
  const all = $($("#songlist_footer").length > 0 ? "tr" : "#songlist tr").toArray();
  const first = all.findIndex((row) => row.attribs.id === "songlist_header");
  if (first < 0) throw new LayoutError("the album's table has no header row");
  const footer = all.findIndex((row) => row.attribs.id === "songlist_footer");
  const rows = all.slice(first + 1, footer < 0 ? undefined : footer);
  return { header: $(all[first]), rows: rows.map((row) => $(row)) };
}

function readHeader(header: Elements): Columns {
  const headings = headingsOf(header);
  const title = headings.indexOf("song name");
  if (title < 0) throw new LayoutError('the album\'s table has no "Song Name" column');
  const formats = new Map<string, number>();
  headings.forEach((heading, column) => {
    if (column > title && /^[a-z\d]{2,4}$/.test(heading)) formats.set(heading, column);
  });
  return { disc: headings.indexOf("cd"), number: headings.indexOf("#"), title, formats };
}

function readTrack(row: Elements, columns: Columns, position: number, page: Page): Track | undefined {
  const cells = columnsOf(row);
  const titleCell = cells[columns.title];
  const title = textOf(titleCell);
  const pageUrl = targetOf(titleCell?.find("a"), page);
  if (!pageUrl) {
    if (title) throw new LayoutError(`track ${position} of the album's table has no link`);
    return undefined;
  }
  const sizes = new Map<string, number>();
  for (const [format, column] of columns.formats) {
    // Taken as MiB, so that haul shows the same figures as the site.
    const size = parseSize(textOf(cells[column]).replaceAll(",", "").replace(/([kmg])b$/i, "$1iB"));
    if (size !== undefined) sizes.set(format, size);
  }
  const [disc, number] = [columns.disc, columns.number].map((column) => readNumber(textOf(cells[column])));
  return {
    position,
    disc,
    number,
    title,
    seconds: readTime(textOf(cells[columns.title + 1])),
    pageUrl,
    sizes,
  };
}

function readNumber(text: string): number | undefined {
  return /^\d{1,6}\.?$/.test(text) ? parseInt(text) : undefined;
}

function readTime(text: string): number | undefined {
  if (!/^\d{1,4}(:\d\d){1,2}$/.test(text)) return undefined;
  return text.split(":").reduce((seconds, part) => seconds * 60 + Number(part), 0);
}
