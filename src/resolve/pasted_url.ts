// Addresses that people copy from a browser, which give a page about the files and not the files.
import { decodeSegment } from "../naming/file_name.ts";
import { UsageError } from "../util/errors.ts";
import { environment } from "../util/system.ts";

const HUB = /^https?:\/\/(?:www\.)?(?:huggingface|hf)\.co(?=\/)/i;
const HUB_PAGE =
  /^\/((?:(?:datasets|spaces)\/)?([\w.-]+)\/[\w.-]+)(?:\/?|\/(tree|blob)\/(refs\/\w+\/[^/]+|[^/]+)(\/.*)?)$/;
/** The parts of the Hub's site whose addresses look like those of repositories. */
const NO_OWNER =
  /^(?:api|avatars|blog|chat|collections|datasets|docs|front|learn|models|organizations|papers|posts|settings|spaces|tasks)$/;

const S3_CONSOLE = /^https:\/\/[\w.-]*\bconsole\.aws\.amazon\.com\/s3\/(?:buckets|object)\/([\w.-]+)/i;
const GCS_CONSOLE = /^https:\/\/console\.cloud\.google\.com\/storage\/browser\/(?:_details\/)?([^;?#]+)/i;
const S3_HOST = /^https?:\/\/(?:([\w.-]+)\.)?s3(?:[.-](?!website)[\w-]+)*\.amazonaws\.com(?::\d+)?(?=\/|$)/i;
const GCS_HOST = /^https?:\/\/(?:([\w.-]+)\.)?storage\.googleapis\.com(?::\d+)?(?=\/|$)/i;

/** Knows the pages of the Hub and of buckets, also at the endpoints that the environment names. */
export class PastedUrls {
  readonly #hub = endpointIn("HF_ENDPOINT");
  readonly #s3 = endpointIn("AWS_ENDPOINT_URL_S3") ?? endpointIn("AWS_ENDPOINT_URL");
  readonly #gcs = endpointIn("STORAGE_EMULATOR_HOST");

  /** Throws, with the address of the files, if `url` is such a page. With `isRecursive`, a folder's URL is none. */
  refusePage(url: string, isRecursive = false): void {
    const files = this.#ofHubPage(url) ?? ofConsolePage(url) ??
      (isRecursive ? undefined : this.#ofBucketFolder(url));
    if (files === undefined) return;
    throw new UsageError(
      `this address is a page about the files; download ${files} instead, or add --allow-html to save the page`,
    );
  }

  #ofHubPage(url: string): string | undefined {
    const site = HUB.exec(url)?.[0];
    const path = site ? url.slice(site.length) : pathAt(this.#hub, url);
    if (path === undefined) return undefined;
    const [, repository, owner, view, revision = "main", inner = ""] = HUB_PAGE.exec(path.split(/[?#]/)[0]) ??
      [];
    if (!repository || NO_OWNER.test(owner)) return undefined;
    // A mirror's host may serve other files too.
    if (!site && !view && /\.[a-z]\w*$/i.test(repository)) return undefined;
    return `hf://${repository}${revision === "main" ? "" : `@${revision}`}${unescaped(inner)}`;
  }

  /** With a query, the URL is a request to the bucket's API, whose answer is wanted as it is. */
  #ofBucketFolder(url: string): string | undefined {
    if (!url.endsWith("/") || url.includes("?")) return undefined;
    for (
      const [scheme, host, endpoint] of [["s3", S3_HOST, this.#s3], ["gs", GCS_HOST, this.#gcs]] as const
    ) {
      const [start, bucket] = host.exec(url) ?? [];
      const path = start ? `${bucket ? `/${bucket}` : ""}${url.slice(start.length)}` : pathAt(endpoint, url);
      if (path !== undefined && path !== "/") return `${scheme}:/${unescaped(path)}`;
    }
  }
}

function ofConsolePage(url: string): string | undefined {
  const bucket = S3_CONSOLE.exec(url)?.[1];
  if (bucket) return `s3://${bucket}/${new URL(url).searchParams.get("prefix") ?? ""}`;
  const path = GCS_CONSOLE.exec(url)?.[1];
  return path && `gs://${unescaped(path)}`;
}

function endpointIn(variable: string): string | undefined {
  const endpoint = environment(variable)?.trim().replace(/\/+$/, "");
  return !endpoint || endpoint.includes("://") ? endpoint : `http://${endpoint}`;
}

/** The rest of `url`, from its slash, if it lies below `endpoint`. */
function pathAt(endpoint: string | undefined, url: string): string | undefined {
  return endpoint && url.startsWith(endpoint) && url[endpoint.length] === "/"
    ? url.slice(endpoint.length)
    : undefined;
}

function unescaped(path: string): string {
  return path.split("/").map(decodeSegment).join("/");
}
