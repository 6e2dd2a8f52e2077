import type { BatchOptions, FailedJob, Job, JobResult } from "../../batch/job.ts";
import type { Network } from "../../net/network.ts";
import { pathBelow } from "../../sink/root.ts";
import { ProtocolError, UsageError } from "../../util/errors.ts";
import { inspectPath, removeIfThere } from "../../util/files.ts";
import { localError, missingPermission } from "../../util/local_error.ts";
import { joinPath } from "../../util/paths.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { jobsOfListing } from "../listed_jobs.ts";
import type { Listing, Snapshot } from "../listing.ts";
import { cacheFolder } from "./settings.ts";

/** What one source adds to the cache. */
interface Addition {
  snapshot: Snapshot;
  /** The repository's folder in the cache. */
  root: string;
  /** The hash of each file, by its path in the repository. */
  hashes: Map<string, string>;
  isFullyListed: boolean;
  realFolders: Set<string>;
}

/** Fills the cache of `huggingface_hub`: files go to `blobs/HASH`, and `snapshots/COMMIT/PATH` links to them. */
export class HubCache {
  readonly #network: Network;
  readonly #options: BatchOptions;
  readonly #additions: Addition[] = [];
  readonly #queuedBlobs = new Set<string>();
  readonly #failedBlobs = new Set<string | undefined>();

  constructor(network: Network, options: BatchOptions) {
    this.#network = network;
    this.#options = options;
  }

  /** A job for each blob of `listing`. Equal files share one. */
  async *jobsOf(source: Job, listing: Listing, snapshot: Snapshot): AsyncGenerator<Job | FailedJob> {
    const { extract, discard, dryRun } = this.#options;
    if (extract || discard) {
      throw new UsageError("--hf-cache saves the files as they are; leave out -x and --discard");
    }
    const name = `${snapshot.type}--${snapshot.repository.replace("/", "--")}`;
    const root = joinPath(joinPath(Deno.cwd(), cacheFolder()), name);
    const addition: Addition = {
      snapshot,
      root,
      hashes: new Map(),
      isFullyListed: false,
      realFolders: new Set(),
    };
    this.#additions.push(addition);
    let isEachSaveable = true;
    const bare = { url: source.url, headers: source.headers };
    for await (const item of jobsOfListing(bare, listing, { dir: root })) {
      if ("failed" in item || !item.digest) {
        isEachSaveable = false;
        const error = new ProtocolError(
          "the Hub states no hash to cache it by; download it without --hf-cache",
        );
        yield "failed" in item ? item : { failed: item, error };
        continue;
      }
      const path = snapshot.folder + item.output!.replace(/^\.\//, "");
      const blob = joinPath(root, `blobs/${item.digest.hex}`);
      addition.hashes.set(path, item.digest.hex);
      if (dryRun) yield { ...item, dir: snapshotFolder(addition), output: path };
      else if (!this.#queuedBlobs.has(blob)) {
        this.#queuedBlobs.add(blob);
        // The name is a checked hash, so no part of this path is the server's to choose.
        yield { ...item, output: blob, untrustedOutput: undefined };
      }
    }
    addition.isFullyListed = isEachSaveable;
  }

  note(result: JobResult): void {
    if (!result.ok) this.#failedBlobs.add(result.job.output);
  }

  /** Links the blobs that are there, whichever run or shard brought them. */
  link(): void {
    for (const addition of this.#additions) {
      const { snapshot: { revision, commit }, root, hashes } = addition;
      let isWhole = addition.isFullyListed;
      for (const [path, hash] of hashes) {
        const blob = joinPath(root, `blobs/${hash}`);
        if (this.#failedBlobs.has(blob) || !inspectPath(blob)) isWhole = false;
        else linkBlob(addition, path, hash);
      }
      if (!isWhole) continue;
      // Offline, the library takes any snapshot that a ref names for complete, so the ref comes last.
      if (revision !== commit) {
        replace(addition, "refs", revision, (draft) => Deno.writeTextFileSync(draft, commit));
      }
      this.#network.notice("info", `cached as ${snapshotFolder(addition)}`);
    }
  }
}

function snapshotFolder({ root, snapshot }: Addition): string {
  return joinPath(root, `snapshots/${snapshot.commit}`);
}

/** Where links cannot be made, as on Windows without the right, the snapshot holds a copy. */
function linkBlob(addition: Addition, path: string, hash: string): void {
  const target = `${"../".repeat(path.split("/").length + 1)}blobs/${hash}`;
  replace(addition, "snapshots", `${addition.snapshot.commit}/${path}`, (draft) => {
    try {
      Deno.symlinkSync(IS_WINDOWS ? target.replaceAll("/", "\\") : target, draft, { type: "file" });
    } catch (error) {
      if (error instanceof Deno.errors.NotFound || missingPermission(error)) throw error;
      Deno.copyFileSync(joinPath(addition.root, `blobs/${hash}`), draft);
    }
  });
}

/**
 * Makes the file `name` below `folder` by way of a draft, so that a reader or another shard never meets half of it. The
 * draft lies outside the snapshot, where one that a kill leaves behind is not taken for a file of the repository.
 */
function replace(
  { root, realFolders }: Addition,
  folder: "refs" | "snapshots",
  name: string,
  make: (draft: string) => void,
): void {
  const path = pathBelow(joinPath(root, folder), name, { create: true, realFolders });
  const draft = joinPath(root, `.haul-${crypto.randomUUID()}`);
  try {
    make(draft);
    Deno.renameSync(draft, path);
  } catch (error) {
    removeIfThere(draft);
    throw localError(error, "write", path);
  }
}
