import type { Album, Track } from "../site/album_page.ts";

/** A picture to embed. */
export type Cover = { mimeType: string; bytes: Uint8Array<ArrayBuffer> };

/** What a track is to say of itself. A title, year or cover that is left out stays as the file has it. */
export type Tags = {
  title?: string;
  album: string;
  track: number;
  disc?: number;
  year?: number;
  cover?: Cover;
};

/** A track with new tags: `head`, then the old file's bytes from `start` to `end`, then `tail`. */
export type Retagged = {
  head: Uint8Array;
  start: number;
  end: number;
  tail: Uint8Array;
  /** Whether `head` holds a cover from the old tags. */
  keepsCover: boolean;
};

/** The picture type that ID3 and FLAC both give a front cover. */
export const FRONT_COVER = 3;
/** Room for a tag editor to work in without moving the audio. */
export const PADDING = 2048;
/** The most ID3 frames or FLAC comments of a track. Real ones have dozens, and each takes far more memory than disk. */
export const MAX_FIELDS = 10_000;
/** The most bytes of a track's old tags, which are held in memory several times over. */
export const MAX_TAG_BYTES = 32 * 1024 * 1024;

/** A track's old tags cannot be read or are past a limit, so new ones would lose what they say. */
export class DamagedTags extends Error {}

/** Whether a picture of `type` gives way to a new cover. Many editors file covers under 0, "other". */
export function isCoverType(type: number): boolean {
  return type === FRONT_COVER || type === 0;
}

/** The tags that an album's page gives one of its tracks. */
export function tagsOf({ title: album, year }: Album, { title, number, position, disc }: Track): Tags {
  return { title: title || undefined, album, track: number ?? position, disc, year };
}
