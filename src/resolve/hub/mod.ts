import { UsageError } from "../../util/errors.ts";
import {
  hasDotSegment,
  type ListedFile,
  type Listing,
  type ListingContext,
  type Pin,
  type RepositoryFile,
} from "../listing.ts";
import { PerRun } from "../per_run.ts";
import { folderOf, type HubAddress, isCommit, parseHubUrl, repositoryUrl } from "./address.ts";
import { Repository } from "./repository.ts";

/** Past this many folders, one listing of their parent costs fewer of the API's scarce requests. */
const MAX_SEPARATE_FOLDERS = 8;

const repositories = new PerRun<Promise<Repository>>();

/** Lists what an `hf://` URL names. All URLs of one revision get the same commit in a run. */
export async function openHub(url: string, context: ListingContext): Promise<Listing> {
  const address = parseHubUrl(url, context.options.revision);
  const { path, revision } = address;
  const repository = await repositoryOf(address, context);
  const commit = await repository.pin();
  const row = path === "" || path.endsWith("/") ? undefined : await repository.find(path);
  const folder = row?.type === "directory" ? `${path}/` : folderOf(path);
  // A cache needs the whole listing. A run that lists only a part fetches the rest only for a pinned commit.
  const allFiles = async (): Promise<RepositoryFile[] | undefined> =>
    repository.allFiles ?? (isCommit(revision) ? await Array.fromAsync(repository.files("")) : undefined);
  const snapshot = { ...address, commit, folder, allFiles };
  if (row?.type === "file") return { snapshot, file: await repository.fileOf(row, folder) };
  return { snapshot, files: filesBelow(repository, folder, context.wanted.prefixes) };
}

/** The job of a file at a commit. It sends no request. */
export async function openPinnedFile(
  { url, size }: Pin,
  context: ListingContext,
): Promise<ListedFile["job"]> {
  const address = parseHubUrl(url);
  if (!isCommit(address.revision) || address.path === "") {
    throw new UsageError("a pinned Hub URL names a commit and a file; write hf://OWNER/REPO@COMMIT/PATH");
  }
  return (await repositoryOf(address, context)).jobOf(address.path, size);
}

function repositoryOf(address: HubAddress, context: ListingContext): Promise<Repository> {
  const key = JSON.stringify([
    repositoryUrl(address),
    address.revision,
    context.headers,
    context.credentialOrigin,
  ]);
  return repositories.get(context.network, key, () => Repository.open(address, context));
}

async function* filesBelow(
  repository: Repository,
  folder: string,
  prefixes: string[],
): AsyncGenerator<ListedFile> {
  for (const prefix of prefixes) {
    const files = prefix === "" ? repository.files(folder) : filesStartingWith(repository, folder + prefix);
    for await (const file of files) yield await repository.fileOf(file, folder);
  }
}

/** The Hub lists whole folders only, so this looks at the folder of `start`, and then into the subfolders that fit. */
async function* filesStartingWith(repository: Repository, start: string): AsyncGenerator<RepositoryFile> {
  const parent = folderOf(start);
  if (hasDotSegment(parent)) return;
  const fits = ({ path }: RepositoryFile): boolean => path.startsWith(start);
  const rows = parent === start ? undefined : [...(await repository.rowsIn(parent)).values()].filter(fits);
  const folders = rows?.filter(({ type }) => type === "directory") ?? [];
  if (!rows || folders.length > MAX_SEPARATE_FOLDERS) {
    for await (const file of repository.files(parent, { mayBeAbsent: true })) if (fits(file)) yield file;
    return;
  }
  yield* rows.filter(({ type }) => type === "file");
  for (const { path } of folders) yield* repository.files(`${path}/`);
}
