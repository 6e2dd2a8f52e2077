import { count, formatSize } from "../../text/units.ts";
import { localError } from "../../util/local_error.ts";
import { baseName } from "../../util/paths.ts";
import type { Album, Track } from "../site/album_page.ts";
import { sizeOnDisk } from "../album/folder.ts";
import { pictureMimeType } from "../album/media.ts";
import { type Cover, tagsOf } from "./tags.ts";

/** A FLAC block holds less than 16 MiB, and the cover is copied into every track. */
const MAX_COVER_BYTES = 15 * 1024 * 1024;

/** Tags an album's tracks one after another, while the others are still downloading. */
export class AlbumTagger {
  readonly #album: Album;
  readonly #warn: (message: string) => void;
  readonly #signal: AbortSignal;
  readonly #coverPath = Promise.withResolvers<string | undefined>();
  readonly #counts = { tagged: 0, unchanged: 0, kept: 0, unsupported: 0, damaged: 0 };
  #cover: Promise<Cover | undefined> | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(album: Album, warn: (message: string) => void, signal: AbortSignal) {
    this.#album = album;
    this.#warn = warn;
    this.#signal = signal;
  }

  /** Says where the cover is, or that none will come. Tracks wait for this, and only the first call counts. */
  settleCover(path: string | undefined): void {
    this.#coverPath.resolve(path);
  }

  /** Queues a finished track. */
  tag(track: Track, path: string, hasServerTags: boolean): Promise<void> {
    const turn = this.#last.then(async () => {
      const cover = await (this.#cover ??= this.#coverPath.promise.then((path) => this.#readCover(path)));
      const { tagFile } = await import("./tag_file.ts");
      this.#signal.throwIfAborted();
      const outcome = await tagFile(
        path,
        { ...tagsOf(this.#album, track), cover },
        hasServerTags,
        this.#signal,
      );
      this.#counts[outcome]++;
      if (outcome === "damaged") {
        this.#warn(`${baseName(path)}: not tagged, since its own tags are damaged or too large`);
      }
    });
    this.#last = turn.catch(() => {});
    return turn;
  }

  /** Says that no more tracks will come. A long list of albums would otherwise hold every cover in memory. */
  close(): void {
    this.settleCover(undefined);
    this.#last.then(() => this.#cover = undefined);
  }

  /** What was done and left undone, in a line; nothing if every track had its tags already. */
  describe(): string | undefined {
    const { tagged, kept, unsupported } = this.#counts;
    const parts = [
      tagged > 0 && `tagged ${count(tagged, "track")}`,
      kept > 0 && `kept your own tags in ${count(kept, "track")} (--force fetches and tags anew)`,
      unsupported > 0 && `${count(unsupported, "track")} not tagged: only MP3 and FLAC can be`,
    ].filter(Boolean);
    return parts.length > 0 ? `${this.#album.title}: ${parts.join("; ")}` : undefined;
  }

  async #readCover(path: string | undefined): Promise<Cover | undefined> {
    if (path === undefined) return undefined;
    const leaveOut = (reason: string): undefined => void this.#warn(`${path} is not embedded: ${reason}`);
    if (sizeOnDisk(path)! > MAX_COVER_BYTES) return leaveOut(`it is over ${formatSize(MAX_COVER_BYTES)}`);
    const bytes = await Deno.readFile(path).catch((error) => Promise.reject(localError(error, "read", path)));
    const mimeType = pictureMimeType(bytes);
    return mimeType ? { mimeType, bytes: bytes.slice() } : leaveOut("it is not JPEG, PNG, GIF or WebP");
  }
}
