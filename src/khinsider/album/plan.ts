import { joinPath } from "../../util/paths.ts";
import type { Album, Track } from "../site/album_page.ts";
import { MissingError } from "../site/errors.ts";
import { scansFolderOf } from "./folder.ts";
import { coverNames, folderNames, nameKey, trackStems } from "./names.ts";
import { ownerOf, readPlaylist } from "./playlist.ts";
import { bestFormat, listFormats, type Range, rankFormats, selectTracks } from "./selection.ts";

/** What the user wants of an album. Left out, it is every track in the best format. */
export type Choice = { formats?: string[]; ranges?: Range[]; tag?: boolean };

/** A file to fetch. It is to be `stem.extension` in `folder`, unless its content says otherwise. */
export type PlannedFile = { folder: string; stem: string; extension: string; url: string };

/** A track to fetch; `url` is its page. It has no `format` if it comes in none of the wanted ones. */
export type PlannedTrack = PlannedFile & { track: Track; format?: string };

/** Where each file of an album goes. */
export type Plan = {
  album: Album;
  folder: string;
  playlist: string;
  /** The wanted formats, best first. */
  formats: string[];
  /** The best of them that the album has; a track in any other is a fallback. */
  format: string;
  /** The stem of every track of the album, chosen or not: a selection never changes a name. */
  stems: string[];
  tracks: PlannedTrack[];
  covers: PlannedFile[];
  /** Whether the tracks get the page's tags. */
  tag: boolean;
};

/** The path that a planned file gets with `extension`. */
export function pathOf(file: PlannedFile, extension: string = file.extension): string {
  return joinPath(file.folder, `${file.stem}.${extension}`);
}

/** The refusal for an album or track that is offered in none of the wanted formats. */
export function missingFormat(what: string, wanted: string[], offered: string[]): MissingError {
  const advice = offered.length > 0
    ? `allow another, as in --format ${[...wanted, offered[0]]}`
    : "leave it out with --tracks";
  return new MissingError(`${what} does not come as ${listFormats(wanted)}; ${advice}`);
}

/** Plans the albums of one run, each in a folder of its own. It writes nothing. */
export class Planner {
  readonly #dir: string | undefined;
  readonly #withCovers: boolean;
  readonly #claimed = new Set<string>();

  constructor(dir: string | undefined, withCovers: boolean) {
    this.#dir = dir;
    this.#withCovers = withCovers;
  }

  /** Throws if the album has none of the formats, or lacks a track that was asked for. */
  plan(album: Album, choice: Choice): Plan {
    const formats = choice.formats ?? rankFormats(album);
    const format = formats.find((name) => album.formats.includes(name));
    if (!format) throw missingFormat("the album", formats, rankFormats(album));
    const stems = trackStems(album);
    const chosen = choice.ranges ? selectTracks(album, choice.ranges) : album.tracks;
    const { folder, playlist } = this.#claimFolder(album);
    const tracks = chosen.map((track): PlannedTrack => {
      const best = bestFormat(formats, track.sizes);
      const stem = stems[track.position - 1];
      return { track, format: best, folder, stem, extension: best ?? format, url: track.pageUrl };
    });
    const names = this.#withCovers ? coverNames(album) : [];
    const scans = scansFolderOf(folder, names.map(({ stem }) => stem));
    const covers = names.map((name, index) => ({ ...name, folder: scans, url: album.covers[index] }));
    return { album, folder, playlist, formats, format, stems, tracks, covers, tag: choice.tag === true };
  }

  /** The first folder that neither this run nor, going by its playlist, an earlier one gave to another album. */
  #claimFolder(album: Album): { folder: string; playlist: string } {
    const names = folderNames(album);
    while (true) {
      const name = names.next().value;
      if (this.#claimed.has(nameKey(name))) continue;
      const folder = joinPath(this.#dir, name);
      const playlist = joinPath(folder, `${name}.m3u8`);
      const owner = ownerOf(readPlaylist(playlist) ?? "");
      if (owner !== undefined && owner !== album.slug) continue;
      this.#claimed.add(nameKey(name));
      return { folder, playlist };
    }
  }
}
