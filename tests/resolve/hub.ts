// An imitation of the Hugging Face Hub and its CDN, with the one repository acme/tiny.
import { createHash } from "node:crypto";
import { damaged, hashOf } from "../support/bytes.ts";
import {
  fileReply,
  type Origin,
  type OriginRequest,
  redirect,
  type Reply,
  reply,
  startOrigin,
  withHeaders,
} from "../support/origin.ts";
import { bytesOf, type Tree } from "./support.ts";

export const TOKEN = "hf_has_access";
export const OTHER_TOKEN = "hf_lacks_access";

interface Row {
  type: "file" | "directory";
  path: string;
  size: number;
  oid: string;
  lfs?: { oid: string; size: number; pointerSize: number };
}

export interface HubOptions {
  type?: "models" | "datasets" | "spaces";
  access?: "gated" | "private";
  /** Bytes a second on each connection to the CDN. */
  rate?: number;
  /** Serves LFS files itself, as a mirror may. */
  hasNoCdn?: boolean;
}

const ROWS_A_PAGE = 3;
const API = /^\/api\/(\w+)\/([^/]+\/[^/]+)\/(revision|tree)\/([^/]+)(?:\/(.*))?$/;
const FILE = /^\/(?:(datasets|spaces)\/)?([^/]+\/[^/]+)\/(resolve)\/([^/]+)\/(.+)$/;

function gitId(bytes: Uint8Array): string {
  return createHash("sha1").update(`blob ${bytes.length}\0`).update(bytes).digest("hex");
}

function rowsOf(tree: Tree): Row[] {
  const folders = new Set(
    Object.keys(tree).flatMap((path) => [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index))),
  );
  const files = Object.entries(tree).map(([path, content]): Row => {
    const bytes = bytesOf(content);
    const size = bytes.length;
    if (!path.endsWith(".bin")) return { type: "file", path, size, oid: gitId(bytes) };
    const oid = hashOf(bytes, "sha256");
    return { type: "file", path, size, oid: gitId(bytesOf(oid)), lfs: { oid, size, pointerSize: 130 } };
  });
  return [
    ...[...folders].map((path): Row => ({ type: "directory", path, size: 0, oid: "0".repeat(40) })),
    ...files,
  ];
}

function json(value: unknown, headers = {}): Reply {
  return reply(200, { "content-type": "application/json", ...headers }, JSON.stringify(value));
}

function refusal(status: number, code?: string, message = "No."): Reply {
  return reply(
    status,
    { "x-error-code": code, "x-error-message": message },
    JSON.stringify({ error: message }),
  );
}

export class Hub implements AsyncDisposable {
  /** These paths are sent with one bit wrong. */
  readonly spoiled = new Set<string>();
  /** Called ahead of each request to the Hub. */
  onRequest?: () => void;
  readonly #commits = new Map<string, { tree: Tree; rows: Row[] }>();
  readonly #refs = new Map<string, string>();

  static async start(tree: Tree, options: HubOptions = {}): Promise<Hub> {
    const hub = new Hub(await startOrigin(), await startOrigin({ rate: options.rate }), options);
    hub.commit(tree);
    return hub;
  }

  constructor(readonly origin: Origin, readonly cdn: Origin, readonly options: HubOptions) {
    origin.options.faults = [(request) => this.#answer(request)];
    cdn.options.faults = [(request) => this.#deliver(request)];
  }

  get url(): string {
    return this.origin.url("");
  }

  get lookUps(): number {
    return this.origin.requests.filter(({ path }) => path.includes("/resolve/")).length;
  }

  commit(tree: Tree, ref = "main"): string {
    const id = gitId(bytesOf(`commit ${this.#commits.size}`));
    this.#commits.set(id, { tree, rows: rowsOf(tree) });
    this.#refs.set(ref, id);
    return id;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.origin.close(), this.cdn.close()]);
  }

  #answer(request: OriginRequest): Reply {
    this.onRequest?.();
    const { type: ownType = "models", access } = this.options;
    const [, type = "models", name, verb, spelled = "", escaped = ""] = API.exec(request.path) ??
      FILE.exec(request.path) ?? [];
    const [revision, path] = [spelled, escaped].map(decodeURIComponent);
    const token = request.headers.get("authorization")?.replace("Bearer ", "");
    if (token && token !== TOKEN && token !== OTHER_TOKEN) {
      return refusal(401, undefined, "Invalid credentials");
    }
    if (type !== ownType || name !== "acme/tiny" || (access === "private" && token !== TOKEN)) {
      return token ? refusal(404, "RepoNotFound") : refusal(401);
    }
    const id = this.#refs.get(revision) ?? revision;
    const rows = this.#commits.get(id)?.rows;
    if (!rows) return refusal(404, "RevisionNotFound");
    if (verb === "revision") {
      const siblings = rows.filter(({ type }) => type === "file").map(({ path }) => ({ rfilename: path }));
      return json({ id: name, sha: id, gated: access === "gated" && "manual", siblings });
    }
    const row = rows.find((row) => row.path === path);
    if (path && row?.type !== (verb === "tree" ? "directory" : "file")) return refusal(404, "EntryNotFound");
    if (verb === "tree") return this.#page(request, rows, path && `${path}/`);
    if (access === "gated" && token !== TOKEN) return refusal(token ? 403 : 401, "GatedRepo");
    return withHeaders(this.#resolve(request, id, row!), { "x-repo-commit": id });
  }

  /** Its links name another origin, as those of a mirror name the real Hub. */
  #page({ path, query }: OriginRequest, rows: Row[], folder: string): Reply {
    const recursive = query.get("recursive")?.toLowerCase();
    const found = rows.filter((row) =>
      row.path.startsWith(folder) && (recursive === "true" || !row.path.includes("/", folder.length))
    );
    const end = Number(query.get("cursor")) + ROWS_A_PAGE;
    const link = `<${this.cdn.url(path)}?recursive=${recursive}&cursor=${end}>; rel="next"`;
    return json(found.slice(end - ROWS_A_PAGE, end), end < found.length ? { link } : {});
  }

  #resolve(request: OriginRequest, id: string, { path, lfs, oid }: Row): Reply {
    if (!lfs || this.options.hasNoCdn) return this.#file(request, id, path, lfs?.oid ?? oid);
    const query = new URLSearchParams({ id, path, range: request.headers.get("range") ?? "" });
    const said = { "x-linked-etag": `"${lfs.oid}"`, "x-linked-size": `${lfs.size}` };
    // The Hub's own client tells the CDN from the Hub by its host name.
    return redirect(this.cdn.url(`/${lfs.oid}?${query}`, "localhost"), 302, said);
  }

  /** A link that was asked for with a Range serves that Range alone. */
  #deliver(request: OriginRequest): Reply {
    const { query, headers, path } = request;
    if (headers.has("authorization") || !query.has("id")) return reply(400);
    if (query.get("range") && query.get("range") !== headers.get("range")) return reply(403);
    return this.#file(request, query.get("id")!, query.get("path")!, path.slice(1));
  }

  #file(request: OriginRequest, id: string, path: string, tag: string): Reply {
    const content = this.#commits.get(id)!.tree[path];
    return fileReply(request, this.spoiled.has(path) ? damaged(bytesOf(content), 0) : content, {
      etag: `"${tag}"`,
    });
  }
}
