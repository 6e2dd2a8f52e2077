import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { damaged, KiB, MiB, sampleBytes } from "./bytes.ts";
import { type HaulOptions, type HaulResult, resultOf, signal, spawnHaul } from "./cli.ts";
import type { Origin, OriginOptions } from "./origin.ts";
import { holdAfter } from "./origin/faults.ts";
import { bytesLanded } from "./progress.ts";
import { until } from "./wait.ts";

/** At `RATE` one connection needs four seconds for this, so it is worth splitting. */
export const BIG = sampleBytes(8 * MiB + 321);
export const RATE = 2 * MiB;
/** For cases that end as one stream. */
export const FAST = 8 * MiB;
/** Another file of the same size. */
export const OTHER = sampleBytes(BIG.length, 2);
/** Differs from `BIG` in so few places that no sample will show it. */
export const PATCHED = damaged(BIG, 100_003, BIG.length - 100_003);
/** Another file that begins like `BIG`, as disk images do. */
export const SAME_START = OTHER.slice();
SAME_START.set(BIG.subarray(0, 300 * KiB));
export const SMALL = sampleBytes(40 * KiB + 7, 3);

export const LATER = { "last-modified": "Wed, 06 Mar 2024 08:00:00 GMT" };
export const NO_VALIDATORS = { etag: undefined, "last-modified": undefined };

export const NAME = "a.bin";
export const PATH = `/${NAME}`;
export const PARTIAL = `${NAME}.downloading`;
export const STATE = `${PARTIAL}.json`;

/** Origin options that serve these bytes under the usual name. */
export function holding(bytes: Uint8Array, options: OriginOptions = {}): OriginOptions {
  return { files: { [PATH]: bytes }, ...options };
}

/** Whether half of `BIG` has been sent, and a good part of that has reached the partial file. */
export function isHalfway(sent: number, partial: string): boolean {
  return sent >= BIG.length / 2 && bytesLanded(partial) >= 2 * MiB;
}

/** The servers and folders of one case. */
export class Scene {
  /** The arguments and options of the case's command. */
  args: string[] = [];
  options: HaulOptions = {};
  /** What the latest run has written to stderr so far. */
  said = "";

  constructor(
    readonly origin: Origin,
    /** A second server: a redirect's target, a proxy, the home of a checksum file. */
    readonly other: Origin,
    readonly mirrors: Origin[],
    /** Where haul runs. It starts empty. */
    readonly folder: string,
    /** Holds the files that are given to haul. */
    readonly inputs: string,
    /** Disposed of when the case ends. */
    readonly cleanup: AsyncDisposableStack,
  ) {}

  path(name = NAME): string {
    return join(this.folder, name);
  }

  has(name: string): boolean {
    return existsSync(this.path(name));
  }

  /** Writes a file outside the download folder, and returns its path. */
  input(name: string, content: string | Uint8Array): string {
    const path = join(this.inputs, name);
    Deno.writeFileSync(path, typeof content === "string" ? new TextEncoder().encode(content) : content);
    return path;
  }

  /** Starts the case's command, with more arguments if given. */
  start(...extra: string[]): { child: Deno.ChildProcess; result: Promise<HaulResult> } {
    return this.#spawn([...this.args, ...extra], this.options);
  }

  /** Runs the case's command and signals it midway: by default, once `isHalfway`. It cannot finish before. */
  async interrupt(name: Deno.Signal, isTime = () => this.isHalfway()): Promise<HaulResult> {
    using _hold = this.holdTheEnd();
    const { child, result } = this.#spawn(this.args, { ...this.options, timeout: undefined });
    let hasEnded = false;
    child.status.then(() => hasEnded = true);
    await until("the moment to interrupt", () => hasEnded || isTime());
    if (hasEnded) assert.fail(`haul ended before it could be interrupted:\n${(await result).stderr}`);
    signal(child, name);
    const outcome = await result;
    assert.ok(!this.has(NAME), "an interrupted download has no final file");
    await until("the connections to close", () => this.origin.active + this.other.active === 0);
    return outcome;
  }

  /** Keeps the servers from sending the last quarter of `BIG`, until the result is disposed of. */
  holdTheEnd(): Disposable {
    const servers = [this.origin, this.other];
    for (const { options } of servers) options.hold = holdAfter(BIG.length * 3 / 4);
    return { [Symbol.dispose]: () => servers.forEach(({ options }) => options.hold = undefined) };
  }

  isHalfway(partial = this.path(PARTIAL)): boolean {
    return isHalfway(this.origin.bytesSent + this.other.bytesSent, partial);
  }

  #spawn(args: string[], options: HaulOptions): { child: Deno.ChildProcess; result: Promise<HaulResult> } {
    const child = spawnHaul(args, { cwd: this.folder, ...options });
    this.said = "";
    const result = resultOf(child, (text) => this.said = text);
    // A case may fail before it awaits the result; the process must end with it all the same.
    const settled = result.catch(() => {});
    this.cleanup.defer(async () => {
      signal(child, "SIGKILL");
      await settled;
    });
    return { child, result };
  }
}
