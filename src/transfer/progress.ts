import type { Hashes } from "../checksum/pieces.ts";
import type { Validators } from "../identity/version.ts";
import type { UnpackedEntry } from "../sink/extract/options.ts";
import { maskedUrl } from "../http/url.ts";
import type { Span } from "../util/spans.ts";
import { Meter } from "../util/meter.ts";

const INTERVAL = 100;

/** The stages of a download, in order. `waiting` stands in for a stage while a server has asked for a pause. */
export type Phase = "connecting" | "waiting" | "downloading" | "verifying" | "finishing" | "done";

/** One connection's share of the file. */
export interface ConnectionProgress extends Span {
  host: string;
  /** It has delivered the bytes from `start` up to here. */
  position: number;
  /** Bytes a second. */
  bandwidth: number;
}

/** How a download stands. */
export interface Progress {
  /** Without credentials. */
  url: string;
  /** Absent until the name is known, and where the bytes go to no file. */
  path?: string;
  phase: Phase;
  /** Absent while it is unknown. */
  size?: number;
  /** Bytes in hand, those of an earlier run included. */
  received: number;
  /** Bytes that have arrived in this run. */
  fetched: number;
  /** Open connections. */
  concurrency: number;
  /** Bytes a second: of late, or in the phase `done` on average. */
  bandwidth: number;
  /** Seconds since the start. */
  elapsed: number;
  /** The parts of the file that are in hand. */
  spans: Span[];
  connections: ConnectionProgress[];
}

/** How a download ended well. */
export interface Download {
  /** The file, or the folder of an extraction. Absent for a stream, an upload or a discarded download. */
  path?: string;
  /** Bytes. */
  size: number;
  /** Whether the file was there already. */
  skipped: boolean;
  /** The checksum that the bytes were found to have, as `ALGO:HEX`. Absent if none was verified in this run. */
  checksum?: string;
  /** Bytes that arrived in this run. Present only if that is not `size`, as after resuming, and not for a skipped file. */
  fetched?: number;
}

/** What a lock records about a download. A file that was there already has it only if a hash has proved it right. */
export interface Content extends Partial<Hashes> {
  reply?: Validators;
  unpacked?: UnpackedEntry[];
}

/** A download, with its `content` if the options ask for that. */
export interface DescribedDownload extends Download {
  content?: Content;
}

/** Tells the caller how a download stands: at every change of phase, and ten times a second in between. */
export class Tracker {
  path: string | undefined;
  size: number | undefined;
  readonly #url: string;
  readonly #listener: ((progress: Progress) => void) | undefined;
  readonly #startedAt = performance.now();
  #meter = new Meter(this.#startedAt, 0);
  #phase: Phase = "connecting";
  #spans: Span[] = [];
  #connections: () => ConnectionProgress[] = () => [];
  #inherited = 0;
  /** Bytes of this run that `#spans` does not show, such as those of an attempt that was given up. */
  #fetchedBesides = 0;
  #toldAt = 0;

  constructor(url: URL, listener?: (progress: Progress) => void) {
    this.#url = listener ? maskedUrl(url) : "";
    this.#listener = listener;
  }

  /** Follows `spans`, which already hold what an earlier run left. */
  follow(spans: Span[], connections: () => ConnectionProgress[] = () => []): void {
    this.#fetchedBesides = this.fetched;
    this.#spans = spans;
    this.#connections = connections;
    this.#inherited = this.received;
    this.#meter = new Meter(performance.now(), this.#inherited);
  }

  get received(): number {
    return this.#spans.reduce((sum, span) => sum + span.end - span.start, 0);
  }

  get fetched(): number {
    return this.#fetchedBesides + Math.max(0, this.received - this.#inherited);
  }

  /** Counts bytes that go to no sink, as the chosen members of a zip do. */
  noteFetched(bytes: number): void {
    this.#fetchedBesides += bytes;
  }

  enter(phase: Phase): void {
    this.#phase = phase;
    this.tell();
  }

  /** Reports the end, and returns `download`. */
  end<T extends Download>(download: T): T {
    if (!this.#listener) return download;
    const whole = [{ start: 0, end: download.size }];
    [this.path, this.size] = [download.path, download.size];
    if (download.skipped || download.fetched !== undefined) this.follow(whole);
    else if (this.#phase === "connecting") {
      // A small file is saved in one step, but its listener hears of the usual phases.
      this.enter("downloading");
      this.#spans = whole;
      this.enter("finishing");
    }
    this.enter("done");
    return download;
  }

  /** Reports if the phase is another or it is time to. */
  update(phase: Phase, now: number): void {
    if (phase !== this.#phase || now - this.#toldAt >= INTERVAL) this.enter(phase);
  }

  tell(): void {
    if (!this.#listener) return;
    const now = this.#toldAt = performance.now();
    const { received, fetched } = this;
    this.#meter.note(now, received, 1000);
    const elapsed = (now - this.#startedAt) / 1000;
    const connections = this.#connections();
    this.#listener({
      url: this.#url,
      path: this.path,
      phase: this.#phase,
      size: this.size,
      received,
      fetched,
      concurrency: connections.length,
      bandwidth: this.#phase === "done" ? fetched / elapsed : this.#meter.rate * 1000,
      elapsed,
      spans: this.#spans.map((span) => ({ ...span })),
      connections,
    });
  }
}
