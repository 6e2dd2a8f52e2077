import assert from "node:assert/strict";
import { Desk } from "../cli/desk.ts";
import { bytesOf, isolated, type Tree, under } from "../resolve/support.ts";
import { damaged } from "../support/bytes.ts";
import type { HaulOptions } from "../support/cli.ts";
import { type Fault, type OriginOptions, reply, startOrigin } from "../support/origin.ts";

export const LOCK = ["--lock", "set.lock"];

/** A desk whose runs have a cache folder of their own, and whose origin serves a tree with index pages below /pub/. */
export class LockDesk extends Desk {
  env: Record<string, string> = {};

  static async serving(tree: Tree = {}, options: OriginOptions = {}): Promise<LockDesk> {
    const desk = new LockDesk(await startOrigin({ faults: [indexPages], ...options }));
    // Deno's own cache would move along with the user's.
    desk.env = isolated(desk.path("home"), { XDG_CACHE_HOME: desk.path("cache"), DENO_DIR: denoDir() });
    desk.serve(tree);
    return desk;
  }

  /** The command that locks the whole tree into `out`. */
  get folder(): string[] {
    return ["-R", this.url("/pub/"), "out", ...LOCK];
  }

  serve(tree: Tree): void {
    this.origin.options.files = under("/pub/", tree);
    this.forgetRequests();
  }

  forgetRequests(): void {
    this.origin.requests.length = this.origin.bytesSent = 0;
  }

  /** The files, not pages, whose bytes were asked for. */
  get fetched(): string[] {
    const requests = this.origin.requests.filter(({ method, path }) =>
      method === "GET" && !path.endsWith("/")
    );
    return [...new Set(requests.map(({ path }) => path.replace("/pub/", "")))].sort();
  }

  override run(args: string[], options: HaulOptions = {}) {
    return super.run(args, { ...options, env: { ...this.env, ...options.env } });
  }

  override spawn(args: string[], options: HaulOptions = {}) {
    return super.spawn(args, { ...options, env: { ...this.env, ...options.env } });
  }

  async fail(args: string[], code: number, message: RegExp, options?: HaulOptions) {
    const result = await this.run(args, options);
    assert.equal(result.code, code, result.stderr);
    assert.match(result.stderr + result.text, message);
    return result;
  }

  put(name: string, content: Uint8Array | string): void {
    this.write(name, "");
    Deno.writeFileSync(this.path(name), bytesOf(content));
  }

  /** Flips a bit as an editor would, which gives the file a new date. */
  edit(name: string, offset: number): void {
    this.put(name, damaged(Deno.readFileSync(this.path(name)), offset));
  }

  /** Flips a bit at each offset, and keeps the file's size and date. */
  damage(name: string, ...offsets: number[]): void {
    const [bytes, { mtime }] = [Deno.readFileSync(this.path(name)), Deno.statSync(this.path(name))];
    for (const offset of offsets) bytes[offset] ^= 1;
    Deno.writeFileSync(this.path(name), bytes);
    Deno.utimeSync(this.path(name), mtime, mtime);
  }
}

let knownDenoDir: string | undefined;

function denoDir(): string {
  const info = () => new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).outputSync().stdout;
  return knownDenoDir ??= JSON.parse(new TextDecoder().decode(info())).denoDir;
}

export const indexPages: Fault = (request, next, { options: { files } }) => {
  if (!request.path.endsWith("/")) return next(request);
  const below = Object.keys(files).filter((path) => path.startsWith(request.path));
  if (below.length === 0) return reply(404);
  return indexOf(request.path, below.map((path) => path.slice(request.path.length).replace(/\/.*/, "/")));
};

export function indexOf(path: string, names: string[]) {
  const links = [...new Set(names)].map((name) => `<a href="${name}">${name}</a>\n`).join("");
  const page =
    `<title>Index of ${path}</title><h1>Index of ${path}</h1><pre><a href="../">../</a>\n${links}</pre>`;
  return reply(200, { "content-type": "text/html" }, page);
}
