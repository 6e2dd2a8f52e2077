import { fromHex } from "../../checksum/digest.ts";
import { statusError } from "../../http/status.ts";
import type { Signer } from "../../net/signer.ts";
import type { SmallReply } from "../../net/small.ts";
import { HttpError, ProtocolError } from "../../util/errors.ts";
import {
  escapePath,
  hasDotSegment,
  type ListedFile,
  type ListingContext,
  MAX_PAGE_BYTES,
  type Page,
  pagesOf,
  type RepositoryFile as Row,
} from "../listing.ts";
import { folderOf, type HubAddress, isCommit, pagePath, repositoryUrl } from "./address.ts";
import { findToken, hubEndpoint, type Token } from "./settings.ts";
import { HubSigner } from "./signer.ts";

/** A smaller file is one request, so its link need not serve several ranges. */
const SPLIT_SIZE = 1 << 20;

/** One commit of a repository. */
export class Repository {
  /** Every file of the commit, once a run that fills the cache has listed them all. */
  allFiles: Row[] | undefined;
  readonly #address: HubAddress;
  readonly #context: ListingContext;
  readonly #endpoint = hubEndpoint();
  readonly #signer: HubSigner;
  readonly #folders = new Map<string, Promise<Map<string, Row>>>();
  #commit: string;
  #pinning: Promise<string> | undefined;
  #needsAccessCheck = false;
  #cdnCheck: Promise<void> | undefined;
  #hasCdn = false;

  static async open(address: HubAddress, context: ListingContext): Promise<Repository> {
    return new Repository(address, context, await findToken());
  }

  private constructor(address: HubAddress, context: ListingContext, token: Token | undefined) {
    this.#address = address;
    this.#context = context;
    this.#commit = address.revision;
    this.#signer = new HubSigner(address, this.#endpoint, token, context.network);
  }

  /** Asks, once, which commit the revision is now. Every later request names that commit. */
  pin(): Promise<string> {
    return this.#pinning ??= this.#askForCommit();
  }

  /** The files at any depth below `folder`, which is empty or ends in `/`. */
  async *files(folder: string, { mayBeAbsent = false } = {}): AsyncGenerator<Row> {
    const kept: Row[] | undefined = folder === "" && this.#context.options.hfCache ? [] : undefined;
    for await (const row of this.#rows(folder, true, mayBeAbsent)) {
      if (row.type !== "file") continue;
      kept?.push(row);
      yield row;
    }
    this.allFiles ??= kept;
  }

  /** The rows directly in `folder`, by their paths. It is listed once, since the API allows few requests. */
  rowsIn(folder: string): Promise<Map<string, Row>> {
    if (!this.#folders.has(folder)) {
      const rows = Array.fromAsync(this.#rows(folder, false, true), (row): [string, Row] => [row.path, row]);
      this.#folders.set(folder, rows.then((entries) => new Map(entries)));
    }
    return this.#folders.get(folder)!;
  }

  /** The row of a file or folder. */
  async find(path: string): Promise<Row> {
    const row = (await this.rowsIn(folderOf(path))).get(path);
    if (!row) throw this.#missing(path);
    return row;
  }

  /** `row` as a file below `folder`. */
  async fileOf(row: Row, folder: string): Promise<ListedFile> {
    const size = row.lfs?.size ?? row.size;
    const job = this.jobOf(row.path, Number.isSafeInteger(size) ? size : undefined, row.lfs !== undefined);
    if (row.lfs) job.digest = fromHex("sha256", String(row.lfs.oid));
    else if (job.size !== undefined) job.digest = fromHex("git-sha1", String(row.oid));
    const path = row.path.slice(folder.length);
    if (hasDotSegment(row.path)) return { path, job, error: this.#unreadable() };
    if (this.#needsAccessCheck) {
      await this.#fetch(job.url, "HEAD");
      this.#needsAccessCheck = false;
    }
    return { path, job };
  }

  /** The job of the file at `path`, with no hash. Only an LFS file can be on the CDN. */
  jobOf(path: string, size: number | undefined, mayBeLfs = true): ListedFile["job"] {
    const name = repositoryUrl(this.#address);
    const url = `${this.#endpoint}/${pagePath(this.#address)}/resolve/${this.#commit}/${escapePath(path)}`;
    const job: ListedFile["job"] = {
      url,
      listedAs: `${name}@${this.#commit}/${path}`,
      // Without the commit, so that shards agree and a download resumes though the branch has moved.
      id: `${name}/${path}`,
      size,
      signer: this.#signer,
    };
    if (mayBeLfs && size! > SPLIT_SIZE) {
      job.signer = this.#signerForCdn();
      // This hook runs as the job starts. A request from within the signer could wait for its caller's connection.
      job.lookUpChecksum = () => (this.#cdnCheck ??= this.#lookForCdn(url)).then(() => ({}));
    }
    return job;
  }

  get #api(): string {
    return `${this.#endpoint}/api/${this.#address.type}/${this.#address.repository}`;
  }

  async #askForCommit(): Promise<string> {
    const { revision } = this.#address;
    const reply = await this.#fetch(`${this.#api}/revision/${encodeURIComponent(revision)}`);
    const { sha, gated } = Object(this.#json(reply));
    if (typeof sha !== "string" || !isCommit(sha)) throw this.#unreadable();
    if (sha !== revision) {
      this.#context.network.notice("info", `${repositoryUrl(this.#address)}@${revision} is commit ${sha}`);
    }
    // Anyone may list a gated repository. One refused file says enough, and spares a request for each of the others.
    this.#needsAccessCheck = Boolean(gated);
    return this.#commit = sha;
  }

  async *#rows(folder: string, isRecursive: boolean, mayBeAbsent: boolean): AsyncGenerator<Row> {
    const tree = `${this.#api}/tree/${this.#commit}/${escapePath(folder)}`.slice(0, -1);
    const first = `?recursive=${isRecursive}`;
    const fetchPage = async (query: string): Promise<Page<Row>> => {
      const reply = await this.#fetch(tree + query);
      if (reply.status === 404 && query === first) {
        if (mayBeAbsent) return { entries: [], next: undefined };
        throw this.#missing(folder);
      }
      const rows = this.#json(reply);
      if (!Array.isArray(rows)) throw this.#unreadable();
      const link = /<([^>]*)>\s*;\s*rel="?next\b/.exec(reply.headers.get("link") ?? "")?.[1];
      return {
        entries: rows.filter((row) => typeof row?.path === "string" && row.path.startsWith(folder)),
        // A mirror's links name the real Hub, where the token must not go. The query holds the position.
        next: link && (URL.parse(link, tree)?.search ?? ""),
      };
    };
    for await (const page of pagesOf(repositoryUrl(this.#address), first, fetchPage, ({ path }) => path)) {
      yield* page;
    }
  }

  /** The Hub signs a CDN link for the Range that it was asked with. Asked with none, the link serves every range. */
  #signerForCdn(): Signer {
    return {
      sign: (request) => {
        const { range: _range, ...headers } = request.headers;
        return this.#signer.sign(this.#hasCdn && isLookUp(request.url) ? { ...request, headers } : request);
      },
      recover: (refusal) => this.#signer.recover(refusal),
    };
  }

  /** Finds out whether large files are redirected to a CDN. A mirror may serve them itself, and then needs the Range. */
  async #lookForCdn(url: string): Promise<void> {
    const target = new URL((await this.#fetch(url, "HEAD")).url);
    this.#hasCdn = target.origin !== new URL(url).origin || !isLookUp(target);
  }

  #fetch(url: string, method?: "HEAD"): Promise<SmallReply> {
    const { network, headers, credentialOrigin, signal } = this.#context;
    return network.fetchSmall(url, {
      method,
      headers,
      credentialOrigin,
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
      `${name} has no ${path || "files"} at ${revision}; to see its paths, run haul ${name} --dry-run`,
    );
  }

  #unreadable(): ProtocolError {
    return new ProtocolError(`${this.#endpoint} does not answer as the Hub does; check HF_ENDPOINT`);
  }
}

function isLookUp(url: URL): boolean {
  return url.pathname.includes("/resolve/");
}
