import type { BatchOptions, FailedJob, Job, JobResult } from "../../batch/job.ts";
import { lookAt, pathBelow } from "../../sink/root.ts";
import { ProtocolError, UsageError } from "../../util/errors.ts";
import { inFolderOf, inspectPath, removeIfThere } from "../../util/files.ts";
import { localError, missingPermission } from "../../util/local_error.ts";
import { joinPath } from "../../util/paths.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { jobsOfListing } from "../listed_jobs.ts";
import type { Listing, RepositoryFile, Snapshot } from "../listing.ts";
import { cacheFolder } from "./settings.ts";

/** What one source adds to the cache. */
interface Addition {
  snapshot: Snapshot;
  /** The repository's folder in the cache. */
  root: string;
  /** The hash of each file, by its path in the repository. */
  hashes: Map<string, string>;
  isFullyListed: boolean;
  /** Every file of the commit, chosen or not, if the run has listed them. */
  allFiles?: RepositoryFile[];
}

/** Fills the cache of `huggingface_hub`: files go to `blobs/HASH`, and `snapshots/COMMIT/PATH` links to them. */
export class HubCache {
  readonly #options: BatchOptions;
  readonly #additions: Addition[] = [];
  readonly #queuedBlobs = new Set<string>();
  readonly #failedBlobs = new Set<string | undefined>();

  constructor(options: BatchOptions) {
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
    const addition: Addition = { snapshot, root, hashes: new Map<string, string>(), isFullyListed: false };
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
    if (!dryRun) addition.allFiles = await snapshot.allFiles();
    addition.isFullyListed = isEachSaveable;
  }

  note(result: JobResult): void {
    if (!result.ok) this.#failedBlobs.add(result.job.output);
  }

  /** Links the blobs that are there, whichever run or shard brought them. */
  link(): void {
    for (const [path, additions] of Map.groupBy(this.#additions, snapshotFolder)) {
      const { root, snapshot: { commit }, allFiles } = additions.find((each) => each.allFiles) ??
        additions[0];
      if (allFiles) writeText(root, "trees", `${commit}.json`, treeText(allFiles));
      if (additions.map((addition) => this.#linkFiles(addition)).includes(false)) continue;
      // Offline, the library may take any snapshot that a ref names for complete, so the ref comes last.
      for (const { snapshot: { revision } } of additions) {
        if (revision !== commit) writeText(root, "refs", revision, commit);
      }
      this.#options.onSnapshot?.({ path, commit });
    }
  }

  /** Returns whether all were there. */
  #linkFiles({ root, snapshot, hashes, isFullyListed }: Addition): boolean {
    let isWhole = isFullyListed;
    const realFolders = new Set<string>();
    for (const [path, hash] of hashes) {
      const blob = joinPath(root, `blobs/${hash}`);
      if (this.#failedBlobs.has(blob) || !inspectPath(blob)) isWhole = false;
      else {
        const link = pathBelow(joinPath(root, "snapshots"), `${snapshot.commit}/${path}`, {
          create: true,
          realFolders,
        });
        linkBlob(root, link, `${"../".repeat(path.split("/").length + 1)}blobs/${hash}`, blob);
      }
    }
    return isWhole;
  }
}

function snapshotFolder({ root, snapshot }: Addition): string {
  return joinPath(root, `snapshots/${snapshot.commit}`);
}

/** The commit's listing, as the library stores it. Offline, it finds a snapshot by its commit only with this. */
function treeText(files: RepositoryFile[]): string {
  const entries = files.map(({ path, size, oid, lfs, xetHash }) => [
    path,
    { size, blob_id: oid, lfs_sha256: lfs?.oid, lfs_size: lfs?.size, xet_hash: xetHash },
  ]);
  return JSON.stringify({ format_version: 1, files: Object.fromEntries(entries) }, null, 1);
}

/** Where links cannot be made, as on Windows without the right, the snapshot holds a copy. */
function linkBlob(root: string, link: string, relative: string, blob: string): void {
  const target = IS_WINDOWS ? relative.replaceAll("/", "\\") : relative;
  if (lookAt(link)?.isSymlink && Deno.readLinkSync(link) === target) return;
  replace(root, link, (draft) => {
    try {
      Deno.symlinkSync(target, draft, { type: "file" });
    } catch (error) {
      if (error instanceof Deno.errors.NotFound || missingPermission(error)) throw error;
      Deno.copyFileSync(blob, draft);
    }
  });
}

function writeText(root: string, folder: string, name: string, text: string): void {
  replace(
    root,
    pathBelow(joinPath(root, folder), name, { create: true }),
    (draft) => Deno.writeTextFileSync(draft, text),
  );
}

/**
 * Makes a file under another name and renames it, so that a reader or another run never meets half of it. The draft is
 * named like the library's unfinished blobs, because one that a kill left in a snapshot would pass for a model's file.
 */
function replace(root: string, path: string, make: (draft: string) => void): void {
  const draft = joinPath(root, `blobs/haul-${crypto.randomUUID()}.incomplete`);
  try {
    inFolderOf(draft, () => make(draft));
    Deno.renameSync(draft, path);
  } catch (error) {
    removeIfThere(draft);
    throw localError(error, "write", path);
  }
}
