import { fromHex } from "../../checksum/digest.ts";
import { statusError } from "../../http/status.ts";
import type { Signer, UnsignedRequest } from "../../net/signer.ts";
import type { SmallReply } from "../../net/small.ts";
import { HttpError, ProtocolError } from "../../util/errors.ts";
import {
  escapePath,
  hasDotSegment,
  type ListedFile,
  type ListingContext,
  MAX_PAGE_BYTES,
} from "../listing.ts";
import { type HubAddress, pagePath, repositoryUrl } from "./address.ts";
import { explainRefusal } from "./refusal.ts";
import { findToken, hubEndpoint } from "./settings.ts";

/** A row of the Hub's listing. */
export interface Row {
  type: string;
  path: string;
  size?: number;
  oid?: string;
  lfs?: { oid?: string; size?: number };
}

/** A smaller file is one request, so its link need not serve several ranges. */
const SPLIT_SIZE = 1 << 20;

/** One commit of a repository. */
export class Repository {
  commit = "";
  readonly #address: HubAddress;
  readonly #context: ListingContext;
  readonly #endpoint = hubEndpoint();
  readonly #signer: Signer;
  readonly #folders = new Map<string, Promise<Map<string, Row>>>();
  #needsAccessCheck = false;
  #hasCdn: Promise<boolean> | undefined;

  /** Asks which commit the revision is now. Every later request names that commit. */
  static async open(address: HubAddress, context: ListingContext): Promise<Repository> {
    const repository = new Repository(address, context, await findToken());
    await repository.#pin();
    return repository;
  }

  private constructor(
    address: HubAddress,
    context: ListingContext,
    token?: { value: string; origin: string },
  ) {
    this.#address = address;
    this.#context = context;
    let tokenOrigin: string | undefined;
    const bearer = token && `Bearer ${token.value}`;
    this.#signer = {
      sign: (request) => {
        const { authorization = bearer } = request.headers;
        tokenOrigin = authorization &&
          (authorization === bearer ? token!.origin : "the Authorization header");
        return authorization ? { ...request, headers: { ...request.headers, authorization } } : request;
      },
      recover: (refusal) => {
        const error = explainRefusal(refusal, address, this.#endpoint, tokenOrigin);
        if (error) throw error;
        return false;
      },
    };
  }

  /** The rows in `folder`, which is empty or ends in `/`. */
  async *rows(folder: string, isRecursive: boolean): AsyncGenerator<Row> {
    const first = `${this.#api}/tree/${this.commit}/${escapePath(folder)}`.slice(0, -1);
    const seen = new Set<string>();
    for (let url: string | undefined = `${first}?recursive=${isRecursive}`; url;) {
      const reply = await this.#fetch(url);
      if (reply.status === 404 && seen.size === 0) throw this.#missing(folder);
      const rows = this.#json(reply);
      if (!Array.isArray(rows) || seen.has(url)) throw this.#unreadable();
      seen.add(url);
      yield* rows.filter((row) => typeof row?.path === "string" && row.path.startsWith(folder));
      const link = /<([^>]*)>\s*;\s*rel="?next\b/.exec(reply.headers.get("link") ?? "")?.[1];
      // A mirror's links name the real Hub, where the token must not go. The query holds the position.
      url = link && first + (URL.parse(link, url)?.search ?? "");
    }
  }

  /** The row of a file or folder. Its folder is listed once, since the API allows few requests. */
  async find(path: string): Promise<Row> {
    const folder = path.slice(0, path.lastIndexOf("/") + 1);
    if (!this.#folders.has(folder)) {
      const rows = Array.fromAsync(this.rows(folder, false), (row): [string, Row] => [row.path, row]);
      this.#folders.set(folder, rows.then((entries) => new Map(entries)));
    }
    const row = (await this.#folders.get(folder)!).get(path);
    if (!row) throw this.#missing(path);
    return row;
  }

  /** `row` as a file below `folder`. */
  async fileOf(row: Row, folder: string): Promise<ListedFile> {
    const name = repositoryUrl(this.#address);
    const url = `${this.#endpoint}/${pagePath(this.#address)}/resolve/${this.commit}/${escapePath(row.path)}`;
    const size = row.lfs?.size ?? row.size;
    const job: ListedFile["job"] = {
      url,
      listedAs: `${name}@${this.commit}/${row.path}`,
      // Without the commit, so that shards agree and a download resumes though the branch has moved.
      id: `${name}/${row.path}`,
      size: Number.isSafeInteger(size) ? size : undefined,
      signer: this.#signer,
    };
    if (row.lfs) job.digest = fromHex("sha256", String(row.lfs.oid));
    else if (job.size !== undefined) job.digest = fromHex("git-sha1", String(row.oid));
    const path = row.path.slice(folder.length);
    if (hasDotSegment(row.path)) return { path, job, error: this.#unreadable() };
    if (row.lfs && size! > SPLIT_SIZE) {
      if (await (this.#hasCdn ??= this.#leadsToCdn(url))) job.signer = withoutRange(this.#signer);
    } else if (this.#needsAccessCheck) await this.#leadsToCdn(url);
    return { path, job };
  }

  get #api(): string {
    return `${this.#endpoint}/api/${this.#address.type}/${this.#address.repository}`;
  }

  async #pin(): Promise<void> {
    const reply = await this.#fetch(`${this.#api}/revision/${encodeURIComponent(this.#address.revision)}`);
    const { sha, gated } = Object(this.#json(reply));
    if (!/^[0-9a-f]{40,64}$/.test(sha)) throw this.#unreadable();
    this.commit = sha;
    // Anyone may list a gated repository. One refused file says enough, and spares a request for each of the others.
    this.#needsAccessCheck = Boolean(gated);
  }

  /** Whether a file is redirected to a CDN. A mirror may serve it itself. Throws if the Hub refuses it. */
  async #leadsToCdn(url: string): Promise<boolean> {
    const reply = await this.#fetch(url, "HEAD");
    this.#needsAccessCheck = false;
    const target = new URL(reply.url);
    return target.origin !== new URL(url).origin || !isLookUp(target);
  }

  #fetch(url: string, method?: "HEAD"): Promise<SmallReply> {
    const { network, headers, signal } = this.#context;
    return network.fetchSmall(url, {
      method,
      headers,
      signal,
      signer: this.#signer,
      maxBytes: MAX_PAGE_BYTES,
    });
  }

  #json({ url, status, headers, body }: SmallReply): unknown {
    if (status !== 200) throw statusError(new URL(url), status, headers);
    try {
      return JSON.parse(new TextDecoder().decode(body));
    } catch {
      throw this.#unreadable();
    }
  }

  #missing(path: string): HttpError {
    const { revision } = this.#address;
    const name = repositoryUrl(this.#address);
    return new HttpError(
      404,
      `${name} has no ${path || "files"} at ${revision}; list its paths with --dry-run`,
    );
  }

  #unreadable(): ProtocolError {
    return new ProtocolError(`${this.#endpoint} does not answer as the Hub does; check HF_ENDPOINT`);
  }
}

function isLookUp(url: URL): boolean {
  return url.pathname.includes("/resolve/");
}

/** The Hub signs a CDN link for the Range that it was asked with. Asked with none, the link serves every range. */
function withoutRange(signer: Signer): Signer {
  return {
    ...signer,
    sign(request: UnsignedRequest): ReturnType<Signer["sign"]> {
      const { range: _range, ...headers } = request.headers;
      return signer.sign(isLookUp(request.url) ? { ...request, headers } : request);
    },
  };
}
