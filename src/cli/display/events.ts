import { HaulError } from "../../util/errors.ts";
import { maskedUrl } from "../../http/url.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import { messageOf } from "../../util/local_error.ts";
import type { Download, Progress } from "../../transfer/progress.ts";
import type { Flags } from "../args/options.ts";
import { write } from "./screen.ts";

const INTERVAL = 0.5;

/** Prints one download's JSON events: `start`, any `progress`, then `end` or `error`. */
export class Events {
  static #latestMessage: string | undefined;
  readonly #stream: typeof Deno.stdout;
  /** An `hf://`, `s3://` or `gs://` URL, which is shown in place of the HTTP one. */
  readonly #sourceUrl: string | undefined;
  #latest: Partial<Progress>;
  #printed: Partial<Progress> | undefined;

  /** Whether the error that ends the run has had its event. */
  static hasTold(error: unknown): boolean {
    return messageOf(error) === Events.#latestMessage;
  }

  /** `url` is the download's as it was given; an error that belongs to no download has none. */
  constructor(url?: string, { output }: Flags = {}) {
    const parsed = URL.parse(url ?? "");
    this.#sourceUrl = isSourceUrl(url ?? "") ? url : undefined;
    this.#latest = parsed ? { url: maskedUrl(parsed) } : {};
    this.#stream = output === "-" ? Deno.stderr : Deno.stdout;
  }

  progress(progress: Progress): void {
    this.#latest = progress;
    // `start` waits for the first reply, so that it has the path and the size.
    if (progress.phase === "done" || (!this.#printed && progress.phase === "connecting")) return;
    if (!this.#printed) return this.#print("start");
    const isDue = progress.elapsed - this.#printed.elapsed! >= INTERVAL;
    if (isDue || (progress.phase !== this.#printed.phase && progress.elapsed >= INTERVAL)) {
      this.#print("progress");
    }
  }

  /** For a file that is finished without a download, which would have reported its progress. */
  foundOnDisk(path: string, size: number): void {
    this.#latest = { ...this.#latest, path, phase: "done", size, received: size };
  }

  end({ skipped, checksum }: Download): void {
    if (!this.#printed) this.#print("start");
    this.#print("end", { skipped, checksum: checksum ?? null });
  }

  /** The one event of a file in a dry run. Returns false if nobody reads any more. */
  plan(path: string, size: number | undefined): boolean {
    return writeEvent(this.#stream, {
      event: "plan",
      url: this.#sourceUrl ?? this.#latest.url,
      path,
      size: size ?? null,
    });
  }

  error(error: unknown, extra: object = {}): void {
    if (!this.#printed && this.#latest.phase) this.#print("start");
    const message = Events.#latestMessage = messageOf(error);
    const { code = "failed", status = null } = error instanceof HaulError ? error : {};
    this.#print("error", { code, message, status, ...extra });
  }

  #print(event: string, extra?: object): void {
    const { url, path, phase, size, received = 0, concurrency = 0, bandwidth = 0, elapsed = 0 } =
      this.#latest;
    this.#printed = this.#latest;
    writeEvent(this.#stream, {
      event,
      url: this.#sourceUrl ?? url ?? null,
      path: path ?? null,
      phase: phase ?? "connecting",
      size: size ?? null,
      received,
      concurrency,
      bandwidth: Math.round(bandwidth),
      elapsed: Math.round(elapsed * 1000) / 1000,
      progress: size === undefined ? null : size === 0 ? 100 : Math.floor(received / size * 10_000) / 100,
      ...extra,
    });
  }
}

/** Prints one event. Returns false if nobody reads any more. */
export function writeEvent(stream: typeof Deno.stdout, event: object): boolean {
  const line = JSON.stringify(event);
  // JSON leaves these as they are, yet a terminal would obey them.
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return write(stream, line.replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escape) + "\n");
}
