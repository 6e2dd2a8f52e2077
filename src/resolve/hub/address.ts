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

export function parseHubUrl(url: string): HubAddress {
  const kind = /^hf:\/\/(buckets|kernels|model|dataset|space)\//i.exec(url)?.[1];
  if (kind) throw new UsageError(`hf://${kind}/ is not supported; the types are models, datasets and spaces`);
  const [, type = "models", repository, spelled = "main", path = ""] = FORM.exec(url) ?? [];
  const revision = spelled.replace(/%2F/gi, "/");
  if (!repository || [repository, revision, path].some(hasDotSegment) || revision.includes("\\")) {
    throw new UsageError(
      "this is no Hub URL; write hf://OWNER/REPO[@REV][/PATH], or hf://datasets/OWNER/REPO",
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
