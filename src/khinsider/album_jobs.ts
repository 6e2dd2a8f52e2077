import type { Job, JobResult } from "../batch/job.ts";
import { localError } from "../util/local_error.ts";
import { baseName } from "../util/paths.ts";
import type { Preview } from "../transfer/options.ts";
import { extensionOnDisk, sizeOnDisk, updatePlaylist } from "./folder.ts";
import { checkMedia, extensionOf, type MediaKind, tagLength } from "./media.ts";
import type { Task } from "./pipeline.ts";
import { missingFormat, pathOf, type Plan, type PlannedFile, type PlannedTrack } from "./plan.ts";
import { bestFormat } from "./selection.ts";
import type { Site } from "./site.ts";

/** What an album's jobs need from the run. */
export type JobContext = {
  site: Site;
  /** Whether to name the site as the referrer, which file hosts are said to expect. */
  sendsReferer: boolean;
  force: boolean;
  warn(message: string): void;
};

/** Turns an album's plan into tasks, and keeps its playlist in step with their results. */
export class AlbumJobs {
  readonly #plan: Plan;
  readonly #context: JobContext;
  readonly #saved = new Map<number, string>();
  #isPlaylistStale = false;
  #unfinished: number;

  constructor(plan: Plan, context: JobContext) {
    this.#plan = plan;
    this.#context = context;
    this.#unfinished = plan.tracks.length + plan.covers.length;
  }

  /** The tracks in album order, then the covers. */
  tasks(): Task[] {
    const tracks = this.#plan.tracks.map((planned) => this.#trackTask(planned));
    const covers = this.#plan.covers.map((cover) =>
      this.#task(cover, () => Promise.resolve(this.#job("picture", cover)))
    );
    return [...tracks, ...covers];
  }

  /** Writes the playlist for what has arrived, unless that is done or the album was never begun. */
  savePlaylist(): void {
    if (!this.#isPlaylistStale) return;
    if (!updatePlaylist(this.#plan, this.#saved, this.#context.force)) {
      this.#context.warn(`kept ${this.#plan.playlist}, which haul did not write; --force replaces it`);
    }
    this.#isPlaylistStale = false;
  }

  #task(file: PlannedFile, resolve: Task["resolve"], onSaved?: (path: string) => void): Task {
    return {
      placeholder: { url: file.url, output: pathOf(this.#plan, file) },
      resolve: (signal) => {
        this.#isPlaylistStale = true;
        return resolve(signal);
      },
      finish: (result: JobResult) => {
        if (result.ok) onSaved?.(result.path);
        if (--this.#unfinished === 0) this.savePlaylist();
      },
    };
  }

  #trackTask(planned: PlannedTrack): Task {
    const { formats, format: wanted } = this.#plan;
    let promised = planned.extension;
    const resolve = async (signal: AbortSignal): Promise<Job> => {
      const files = await this.#context.site.trackFiles(planned.url, signal);
      const format = bestFormat(formats, files);
      if (!format) throw missingFormat("the track", formats, [...files.keys()]);
      if (formats.indexOf(format) > formats.indexOf(wanted)) {
        this.#context.warn(`${planned.stem}: no ${wanted.toUpperCase()}, taking ${format.toUpperCase()}`);
      }
      promised = format;
      return this.#job("audio", { stem: planned.stem, extension: format, url: files.get(format)! });
    };
    return this.#task(planned, resolve, (path) => {
      const settled = this.#settleExtension(planned, path);
      if (!settled.endsWith(`.${promised}`)) {
        this.#context.warn(
          `${planned.stem}: not really ${promised.toUpperCase()}, saved as ${baseName(settled)}`,
        );
      }
      this.#saved.set(planned.track.position, settled);
    });
  }

  #job(kind: MediaKind, file: PlannedFile): Job {
    const referer = `${new URL(this.#plan.album.url).origin}/`;
    return {
      url: file.url,
      output: pathOf(this.#plan, file),
      headers: this.#context.sendsReferer ? { referer } : undefined,
      accept: (reply) => {
        checkMedia(kind, reply.head, reply.headers);
        return this.#settledEarlier(file, reply) ??
          pathOf(this.#plan, file, extensionOf(reply.head, file.extension));
      },
    };
  }

  /** A tag that holds a picture hides the format from a reply's first bytes; the whole file shows it. */
  #settleExtension(file: PlannedFile, path: string): string {
    const settled = pathOf(this.#plan, file, extensionOnDisk(path, path.slice(path.lastIndexOf(".") + 1)));
    if (baseName(settled) === baseName(path)) return path;
    if (sizeOnDisk(settled) !== undefined && !this.#context.force) {
      this.#context.warn(`${baseName(path)} should be named ${baseName(settled)}, but that file exists`);
      return path;
    }
    try {
      Deno.renameSync(path, settled);
    } catch (error) {
      throw localError(error, "rename", path);
    }
    return settled;
  }

  /** Where an earlier run's `#settleExtension` put this file, so that it is not fetched again. */
  #settledEarlier(file: PlannedFile, { head, headers }: Preview): string | undefined {
    if (tagLength(head) + 4 <= head.length) return undefined;
    const size = Number(headers.get("content-range")?.split("/")[1] ?? headers.get("content-length"));
    return [file.extension, "mp3", "flac"].map((extension) => pathOf(this.#plan, file, extension))
      .find((path) => sizeOnDisk(path) === size);
  }
}
