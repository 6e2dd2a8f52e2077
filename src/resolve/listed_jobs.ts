import { asHaulError } from "../util/local_error.ts";
import type { BatchOptions, FailedJob, Job, JobData } from "../batch/job.ts";
import { isForOneOrigin } from "../http/client.ts";
import { parseUrl, shownUrl } from "../http/url.ts";
import type { PathFilter } from "../text/glob.ts";
import { count } from "../text/units.ts";
import { HaulError, UsageError } from "../util/errors.ts";
import { inspectPath } from "../util/files.ts";
import { endsInSeparator, joinPath } from "../util/paths.ts";
import { isHomeFolder, listedPath } from "./listed_path.ts";
import type { ListedFile, Listing, Wanted } from "./listing.ts";
import { isSourceUrl } from "./source_url.ts";

type Options = Pick<BatchOptions, "cwd" | "dir" | "extract" | "discard">;

/** A job for each file of `listing`, below the destination of `source`. */
export async function* jobsOfListing(
  source: Job,
  listing: Listing,
  options: Options,
): AsyncGenerator<Job | FailedJob> {
  if ("file" in listing) return yield jobOfFile(source, listing.file, options);
  const { output, untrustedOutput, subfolder = "", checksum, digest, sha256, sha512, md5 } = source;
  if ((checksum ?? digest ?? sha256 ?? sha512 ?? md5) !== undefined) {
    throw new UsageError("this is a folder, and a checksum is for one file; leave it out");
  }
  // `dir` holds only what the user chose, so a folder that a server chose goes into each file's output.
  const dir = output === undefined || untrustedOutput ? source.dir : joinPath(source.dir, output);
  const start = (untrustedOutput && output ? `${output}/` : "") + subfolder;
  const isInHome = savesInHome(source, options);
  const accessOf = accessFor(source);
  const retryAs = retryJobOf(source);
  for await (const file of withoutFolderNames(listing.files)) {
    const access = accessOf(file.job.url);
    if (file.error && isFailedFolder(source, file)) {
      // It has no `id`, so that every shard reports it: each may have lost files with it.
      const failed = {
        ...retryAs,
        ...access,
        url: file.job.url,
        subfolder: subfolder + file.path || undefined,
      };
      yield { failed, error: file.error };
      continue;
    }
    const job: Job = Object.assign(file.job, access, { dir, untrustedOutput: true });
    // A hook is not written to `--failed`, so alone the file would be saved without that check.
    if (job.accept) job.retryAs = retryAs;
    let error = file.error;
    try {
      const path = listedPath(start + file.path, isInHome);
      job.output = options.extract ? path.slice(0, path.lastIndexOf("/") + 1) || undefined : path;
    } catch (thrown) {
      error = asHaulError(thrown);
      // Alone, the file would be saved under its last name, in the wrong folder.
      job.retryAs = retryAs;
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
    // A file that was listed before keeps its path, even if a folder has taken that.
    if (source.listedAs !== undefined || !inspectPath(path!)?.isDirectory) return job;
  }
  return { ...job, output: joinPath(output, listedPath(file.path, savesInHome(source, options))) };
}

/** `source` as plain data. */
export function retryJobOf(source: Job): JobData {
  const { signer: _signer, accept: _accept, lookUpChecksum: _lookUp, id: _id, headers, ...data } = source;
  return { ...data, headers: headers instanceof Headers ? [...headers] : headers };
}

/** The globs see paths from the folder that was asked for, and a listing of one of its subfolders does not. */
export function wantedIn({ subfolder }: Job, filter: PathFilter): Wanted {
  if (subfolder === undefined) return filter;
  return { prefixes: [""], mayMatchIn: (folder) => filter.mayMatchIn(subfolder + folder) };
}

/** The listing with only the files that the globs choose. It fails if there are none. */
export function chosenFiles(
  source: Job,
  listing: Listing,
  filter: PathFilter,
  warn: (message: string) => void,
): Listing {
  return "file" in listing ? listing : { ...listing, files: chosen(source, listing.files, filter, warn) };
}

/** A folder can move to another origin, and the credentials that came with its URL must not follow it. */
function accessFor(source: Job): (url: string) => Pick<JobData, "headers" | "credentialOrigin"> {
  const { headers, credentialOrigin } = retryJobOf(source);
  if (isSourceUrl(source.url)) return () => ({ headers });
  const { origin } = parseUrl(source.url);
  const elsewhere = {
    headers: headers &&
      (Array.isArray(headers) ? headers : Object.entries(headers)).filter(([name]) => !isForOneOrigin(name)),
    credentialOrigin: credentialOrigin ?? origin,
  };
  return (url) => new URL(url).origin === origin ? { headers, credentialOrigin } : elsewhere;
}

/** In a bucket, a path that ends in `/` is an object's key. */
function isFailedFolder(source: Job, { path, error }: ListedFile): boolean {
  return error !== undefined && !isSourceUrl(source.url) && (path === "" || path.endsWith("/"));
}

function savesInHome({ output, dir }: Job, options: Options): boolean {
  return (output ?? dir ?? options.dir) === undefined && !options.discard && isHomeFolder();
}

async function* chosen(
  source: Job,
  files: AsyncIterable<ListedFile>,
  filter: PathFilter,
  warn: (message: string) => void,
): AsyncGenerator<ListedFile> {
  const { url, subfolder, include = [], exclude = [] } = source;
  let [listed, wanted] = [0, 0];
  // Where a part of the folder is unknown, so is whether the globs match nothing.
  let isPartial = subfolder !== undefined;
  for await (const file of files) {
    if (isFailedFolder(source, file)) isPartial = true;
    else {
      listed++;
      if (!filter.choose((subfolder ?? "") + file.path)) continue;
      wanted++;
    }
    yield file;
  }
  if (isPartial) return;
  const unmatched = filter.unmatched.map((glob) => `--include '${glob}'`);
  const advice = "a glob must match a whole path, and --dry-run without globs shows the paths";
  if (wanted > 0) {
    const name = isSourceUrl(url) ? url : shownUrl(parseUrl(url));
    return unmatched.forEach((option) => warn(`${option} matches no file of ${name}; ${advice}`));
  }
  let message = "there are no files in it; check the URL";
  if (include.length > 0 && (exclude.includes("*") || unmatched.length < new Set(include).size)) {
    message =
      "--exclude wins over --include, so no file is left; leave out the --exclude, as --include alone chooses files";
  } else if (include.length > 0) message = `no file matches ${unmatched.join(" or ")}; ${advice}`;
  else if (exclude.length > 0 && listed > 0) {
    message = `--exclude leaves none of its ${
      count(listed, "file")
    }; see the paths with --dry-run and no globs`;
  } else if (exclude.length > 0) {
    message = "there are no files in it that --exclude leaves; check the URL and the globs";
  }
  throw new HaulError("failed", message);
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
