import type { ListedFile, Listing, ListingContext } from "../listing.ts";
import { PerRun } from "../per_run.ts";
import { parseHubUrl, repositoryUrl } from "./address.ts";
import { Repository } from "./repository.ts";

const repositories = new PerRun<Promise<Repository>>();

/** Lists what an `hf://` URL names. All URLs of one revision get the same commit in a run. */
export async function openHub(url: string, context: ListingContext): Promise<Listing> {
  const address = parseHubUrl(url);
  const { path, revision } = address;
  const key = JSON.stringify([repositoryUrl(address), revision, context.headers]);
  const repository = await repositories.get(context.network, key, () => Repository.open(address, context));
  const row = path === "" || path.endsWith("/") ? undefined : await repository.find(path);
  const folder = row?.type === "directory" ? `${path}/` : path.slice(0, path.lastIndexOf("/") + 1);
  const snapshot = { ...address, commit: repository.commit, folder };
  if (row?.type === "file") return { snapshot, file: await repository.fileOf(row, folder) };
  return { snapshot, files: filesBelow(repository, folder) };
}

async function* filesBelow(repository: Repository, folder: string): AsyncGenerator<ListedFile> {
  for await (const row of repository.rows(folder, true)) {
    if (row.type === "file") yield await repository.fileOf(row, folder);
  }
}
