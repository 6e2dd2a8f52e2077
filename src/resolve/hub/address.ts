import { UsageError } from "../../util/errors.ts";
import { hasDotSegment } from "../listing.ts";

/** What an `hf://` URL names. */
export interface HubAddress {
  type: "models" | "datasets" | "spaces";
  /** `OWNER/REPO`. */
  repository: string;
  revision: string;
  /** Empty for the whole repository. */
  path: string;
}

const FORM =
  /^hf:\/\/(?:(models|datasets|spaces)\/|(?!(?:models|datasets|spaces)\/))([\w.-]+\/[\w.-]+)(?:@(refs\/pr\/\d+|refs\/convert\/[\w.-]+|[^/]+))?(?:\/(.*))?$/is;

/** `given` is the revision of an option. A commit in the URL wins over it, as in the lines that `--failed` writes. */
export function parseHubUrl(url: string, given?: string): HubAddress {
  const kind = /^hf:\/\/(buckets|kernels|model|dataset|space)\//i.exec(url)?.[1];
  if (kind) throw new UsageError(`hf://${kind}/ is not supported; the types are models, datasets and spaces`);
  const [, type = "models", repository, spelled = given ?? "main", path = ""] = FORM.exec(url) ?? [];
  const revision = spelled.replace(/%2F/gi, "/");
  if (!repository || [repository, path].some(hasDotSegment)) {
    throw new UsageError(
      "this is no Hub URL; write hf://OWNER/REPO[@REV][/PATH], or hf://datasets/OWNER/REPO",
    );
  }
  // A revision becomes a path in the cache.
  if (/(?:^|\/)\.{0,2}(?:\/|$)|\\/.test(revision)) {
    throw new UsageError(`"${revision}" is not the name of a branch, tag or commit; check the revision`);
  }
  if (given !== undefined && revision !== given.replace(/%2F/gi, "/") && !isCommit(revision)) {
    throw new UsageError(
      `the URL names the revision ${revision}, and --revision names ${given}; leave one out`,
    );
  }
  return { type: type.toLowerCase() as HubAddress["type"], repository, revision, path };
}

/** The URL of a repository, with no revision. */
export function repositoryUrl({ type, repository }: HubAddress): string {
  return `hf://${pagePath({ type, repository })}`;
}

/** Where the repository's page and files are, below the endpoint. */
export function pagePath({ type, repository }: Pick<HubAddress, "type" | "repository">): string {
  return type === "models" ? repository : `${type}/${repository}`;
}

export function isCommit(revision: string): boolean {
  return /^(?:[0-9a-f]{40}|[0-9a-f]{64})$/.test(revision);
}

/** The folder of a path in a repository: empty, or ending in `/`. */
export function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/") + 1);
}
