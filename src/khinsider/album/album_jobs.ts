import type { Job, JobResult } from "../../batch/job.ts";
import type { Network } from "../../net/network.ts";
import { localError } from "../../util/local_error.ts";
import { baseName } from "../../util/paths.ts";
import { AlbumTagger } from "../tags/album_tagger.ts";
import { findEarlier, refusalOf } from "./earlier_track.ts";
import { extensionOnDisk, namesIn, removeTaggingLeftovers, sizeOnDisk } from "./folder.ts";
import { AUDIO_EXTENSIONS, checkMedia, extensionOf, type MediaKind } from "./media.ts";
import { frontCoverIndex, nameKey } from "./names.ts";
import type { SkippedJob, Task } from "./pipeline.ts";
import { missingFormat, pathOf, type Plan, type PlannedFile, type PlannedTrack } from "./plan.ts";
import { type Entry, formatPlaylist, ownerOf, readPlaylist, writePlaylist } from "./playlist.ts";
import { bestFormat } from "./selection.ts";
import type { Site } from "../site/site.ts";

/** What an album's jobs need from the run. */
export type JobContext = {
  site: Site;
  network: Network;
  /** Whether to name the site as the referrer, which file hosts are said to expect. */
  sendsReferer: boolean;
  force: boolean;
  /** Whether a track that is cut short goes to the engine, to be finished. */
  continues: boolean;
  signal: AbortSignal;
  warn(message: string): void;
  /** Gets each track's tagging, which outlasts its download. */
  onTagging(tagging: Promise<void>): void;
};

/** Turns an album's plan into tasks, and keeps its playlist and tags in step with their results. */
export class AlbumJobs {
  readonly tagger: AlbumTagger | undefined;
  readonly #plan: Plan;
  readonly #context: JobContext;
  readonly #saved = new Map<number, string>();
  /** The tracks that have a file, in some format, from before this run. */
  readonly #present: Set<PlannedTrack>;
  #isPlaylistStale = false;
  #unfinished: number;

  constructor(plan: Plan, context: JobContext) {
    this.#plan = plan;
    this.#context = context;
    this.#unfinished = plan.tracks.length + plan.covers.length;
    this.tagger = plan.tag ? new AlbumTagger(plan.album, context.warn, context.signal) : undefined;
    if (plan.covers.length === 0) this.tagger?.settleCover(undefined);
    removeTaggingLeftovers(plan.folder);
    const names = namesIn(plan.folder);
    const extensions = [...plan.formats, ...AUDIO_EXTENSIONS];
    const isPresent = ({ stem }: PlannedTrack): boolean =>
      extensions.some((extension) => names.has(nameKey(`${stem}.${extension}`)));
    this.#present = new Set(context.force || names.size === 0 ? [] : plan.tracks.filter(isPresent));
  }

  /** The tracks in album order, then the pictures. A cover that is to be embedded goes first. */
  tasks(): Task[] {
    const { tracks, covers } = this.#plan;
    const embedded = this.tagger && covers[frontCoverIndex(covers.map(({ stem }) => stem))];
    return [
      ...embedded ? [this.#pictureTask(embedded, (path) => this.tagger!.settleCover(path))] : [],
      ...tracks.map((planned) => this.#trackTask(planned)),
      ...covers.filter((cover) => cover !== embedded).map((cover) => this.#pictureTask(cover)),
    ];
  }

  /** Ends the album with what has arrived: writes the playlist, unless that is done or nothing was begun. */
  close(): void {
    this.tagger?.close();
    if (!this.#isPlaylistStale) return;
    if (!updatePlaylist(this.#plan, this.#saved, this.#context.force)) {
      this.#context.warn(
        `kept ${this.#plan.playlist}, which haul did not write; delete it and run again for a new one`,
      );
    }
    this.#isPlaylistStale = false;
  }

  #task(file: PlannedFile, resolve: Task["resolve"], onEnd?: (path: string | undefined) => void): Task {
    const countDown = (): void => {
      if (--this.#unfinished === 0) this.close();
    };
    return {
      placeholder: { url: file.url, output: pathOf(file) },
      resolve: async (signal) => {
        this.#isPlaylistStale = true;
        const job = await resolve(signal);
        if ("skipped" in job) countDown();
        return job;
      },
      finish: (result: JobResult) => {
        onEnd?.(result.ok ? result.path : undefined);
        countDown();
      },
    };
  }

  #pictureTask(picture: PlannedFile, onEnd?: (path: string | undefined) => void): Task {
    return this.#task(picture, () => Promise.resolve(this.#job("picture", picture)), onEnd);
  }

  #trackTask(planned: PlannedTrack): Task {
    const { site, network, continues, warn } = this.#context;
    const { formats, format: wanted, tag } = this.#plan;
    let promised = planned.extension;
    const noteFinished = (path: string, hasServerTags: boolean): void => {
      if (!path.endsWith(`.${promised}`)) {
        warn(`${planned.stem} is not really ${promised.toUpperCase()}, so it is saved as ${baseName(path)}`);
      }
      this.#saved.set(planned.track.position, path);
      if (this.tagger) this.#context.onTagging(this.tagger.tag(planned.track, path, hasServerTags));
    };
    const resolve = async (signal: AbortSignal): Promise<Job | SkippedJob> => {
      const files = await site.trackFiles(planned.url, signal);
      const format = bestFormat(formats, files);
      if (!format) throw missingFormat("the track", formats, [...files.keys()]);
      if (formats.indexOf(format) > formats.indexOf(wanted)) {
        warn(`${planned.stem}: no ${wanted.toUpperCase()}, taking ${format.toUpperCase()}`);
      }
      promised = format;
      const file = { ...planned, extension: format, url: files.get(format)! };
      const access = { network, url: file.url, headers: this.#headers, signal };
      const earlier = this.#present.has(planned) ? await findEarlier(file, access, tag) : undefined;
      if (!earlier) return this.#job("audio", file);
      if (earlier.verdict === "finished") {
        const { path, size } = earlier;
        noteFinished(path, earlier.hasServerTags);
        return { job: { url: file.url, output: path }, ok: true, path, size, skipped: true };
      }
      if (earlier.verdict === "different" || (earlier.verdict === "cut" && !continues)) {
        throw refusalOf(earlier);
      }
      return this.#job("audio", { ...file, extension: earlier.extension });
    };
    return this.#task(planned, resolve, (path) => {
      if (path) noteFinished(this.#settleExtension(planned, path), true);
    });
  }

  get #headers(): Record<string, string> | undefined {
    return this.#context.sendsReferer ? { referer: `${new URL(this.#plan.album.url).origin}/` } : undefined;
  }

  #job(kind: MediaKind, file: PlannedFile): Job {
    return {
      url: file.url,
      output: pathOf(file),
      headers: this.#headers,
      accept: (reply) => {
        checkMedia(kind, reply.head, reply.headers);
        return pathOf(file, extensionOf(reply.head, file.extension));
      },
    };
  }

  /** A tag with a picture can be longer than the part of a reply that `accept` sees, so the format is checked again on disk. */
  #settleExtension(file: PlannedFile, path: string): string {
    const settled = pathOf(file, extensionOnDisk(path, path.slice(path.lastIndexOf(".") + 1)));
    if (baseName(settled) === baseName(path)) return path;
    if (sizeOnDisk(settled) !== undefined && !this.#context.force) {
      this.#context.warn(
        `${baseName(path)} should be named ${
          baseName(settled)
        }, but that file exists; delete the one that you do not want`,
      );
      return path;
    }
    try {
      Deno.renameSync(path, settled);
    } catch (error) {
      throw localError(error, "rename", path);
    }
    return settled;
  }
}

/**
 * Lists every track of the album that is in its folder, from this run or an earlier one; `saved` has this run's
 * paths by position. Returns false if someone else's playlist is in the way.
 */
function updatePlaylist(plan: Plan, saved: Map<number, string>, force: boolean): boolean {
  const present = namesIn(plan.folder);
  if (present.size === 0) return true;
  const extensions = [...plan.formats, ...plan.album.formats, ...AUDIO_EXTENSIONS];
  const entries = plan.album.tracks.flatMap((track, index): Entry[] => {
    const path = saved.get(track.position);
    const name = path
      ? baseName(path)
      : extensions.map((extension) => present.get(nameKey(`${plan.stems[index]}.${extension}`))).find(
        Boolean,
      );
    return name ? [{ track, name }] : [];
  });
  const text = formatPlaylist(plan.album, entries);
  const old = readPlaylist(plan.playlist);
  if (old !== undefined && ownerOf(old) === undefined && !force) return false;
  if (old !== text) writePlaylist(plan.playlist, text);
  return true;
}
