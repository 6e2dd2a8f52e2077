import { asHaulError } from "../batch/failure.ts";
import type { BatchOptions, FailedJob, Job } from "../batch/job.ts";
import { pathFilter } from "../text/glob.ts";
import { HaulError, UsageError } from "../util/errors.ts";
import { inspectPath } from "../util/files.ts";
import { endsInSeparator, folderOf, joinPath } from "../util/paths.ts";
import { isHomeFolder, listedPath } from "./listed_path.ts";
import type { ListedFile, Listing } from "./listing.ts";

type Options = Pick<BatchOptions, "cwd" | "dir" | "extract" | "discard" | "include" | "exclude">;

/** A job for each file of `listing` that the globs leave, below the destination of `source`. */
export async function* jobsOfListing(
  source: Job,
  listing: Listing,
  options: Options,
): AsyncGenerator<Job | FailedJob> {
  if ("file" in listing) return yield jobOfFile(source, listing.file, options);
  if (source.checksum !== undefined || source.digest) {
    throw new UsageError("this is a folder, and a checksum is for one file; leave it out");
  }
  const dir = source.output === undefined ? source.dir : joinPath(source.dir, source.output);
  const isInHome = savesInHome(source, options);
  for await (const file of withoutFolderNames(chosen(listing.files, options))) {
    const job: Job = Object.assign(file.job, { dir, headers: source.headers });
    let error = file.error;
    try {
      const path = listedPath(file.path, isInHome);
      job.output = options.extract ? folderOf(path) : path;
    } catch (thrown) {
      error = asHaulError(thrown);
    }
    yield error ? { failed: job, error } : job;
  }
}

/** The job of a source that is one file. It takes the destination, mirrors and checksum that came with the URL. */
export function jobOfFile(source: Job, file: ListedFile, options: Options): Job {
  const { output, dir, digest, checksum = digest && `${digest.algorithm}:${digest.hex}` } = source;
  const job = { ...source, digest: undefined, ...file.job, checksum };
  if (options.extract || options.discard) return job;
  if (output !== undefined && !endsInSeparator(output)) {
    const path = [options.dir, dir, output].reduce(
      (folder, next) => joinPath(folder, next ?? ""),
      options.cwd,
    );
    if (!inspectPath(path!)?.isDirectory) return job;
  }
  return { ...job, output: joinPath(output, listedPath(file.path, savesInHome(source, options))) };
}

function savesInHome({ output, dir }: Job, options: Options): boolean {
  return (output ?? dir ?? options.dir) === undefined && !options.discard && isHomeFolder();
}

async function* chosen(files: AsyncIterable<ListedFile>, options: Options): AsyncGenerator<ListedFile> {
  // With `extract` the globs are for the archives' entries.
  const isWanted = pathFilter(options.extract ? {} : options);
  let [listed, wanted] = [0, 0];
  for await (const file of files) {
    listed++;
    // A subfolder that could not be listed may hold wanted files.
    if (!isWanted(file.path) && !file.path.endsWith("/")) continue;
    wanted++;
    yield file;
  }
  if (wanted > 0) return;
  throw new HaulError(
    "failed",
    listed === 0
      ? "there are no files in it; check the URL"
      : `--include and --exclude leave none of its ${listed} files; see their paths with --dry-run alone`,
  );
}

/**
 * A bucket can hold both `a` and `a/b`, and no file system can. Then `a` fails, or is dropped if it is empty and so only
 * marks the folder. Keys come sorted, so a file is held back only until the keys have passed `a/`.
 */
async function* withoutFolderNames(files: AsyncIterable<ListedFile>): AsyncGenerator<ListedFile> {
  const held: ListedFile[] = [];
  try {
    for await (const file of files) {
      while (held.length > 0) {
        const { path } = held.at(-1)!;
        const next = file.path.startsWith(path) ? file.path[path.length] : undefined;
        if (next !== undefined && next < "/") break;
        const released = held.pop()!;
        if (next !== "/") yield released;
        else if (released.job.size !== 0) {
          const error = new UsageError("a folder has the same name; download this file alone, with a DEST");
          yield { ...released, error };
        }
      }
      held.push(file);
    }
  } catch (error) {
    yield* held;
    throw error;
  }
  yield* held;
}
