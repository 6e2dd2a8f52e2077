// One tree of files, served as each kind of source.
import { Desk } from "../cli/desk.ts";
import { type Fault, fileReply, reply } from "../support/origin.ts";
import { Hub } from "./hub.ts";
import { store } from "./store.ts";
import { isolated, type Tree, under } from "./support.ts";

export const KINDS = ["list", "hf", "s3", "gs", "web"] as const;

/** Serves `tree` below /pub/, with an index for each folder. */
export function site(tree: Tree): Fault {
  return (request) => {
    const path = decodeURIComponent(request.path).slice("/pub/".length);
    if (path in tree) return fileReply(request, tree[path]);
    const inside = Object.keys(tree).filter((name) => /(^|\/)$/.test(path) && name.startsWith(path));
    const names = new Set(inside.map((name) => /^[^/]+\/?/.exec(name.slice(path.length))![0]));
    const links = [...names].map((name) => `<a href="${encodeURI(name)}">${name}</a>`);
    return names.size === 0
      ? reply(404)
      : reply(200, { "content-type": "text/html" }, `<pre>${links.join("\n")}</pre>`);
  };
}

/** A desk, and the words that name `tree` as a source of that kind. */
export async function startService(kind: typeof KINDS[number], tree: Tree) {
  const isBucket = kind === "s3" || kind === "gs";
  /** Requests whose path ends in one of these get a 404. The Hub spoils such files instead. */
  let broken = new Set<string>();
  const breaking: Fault = (request, next) =>
    [...broken].some((end) => decodeURIComponent(request.path).endsWith(end)) ? reply(404) : next(request);
  const desk = await Desk.open({ faults: [breaking, isBucket ? store(under("set/", tree)) : site(tree)] });
  const hub = kind === "hf" ? await Hub.start(tree) : undefined;
  broken = hub?.spoiled ?? broken;
  const endpoint = { hf: "HF_ENDPOINT", s3: "AWS_ENDPOINT_URL", gs: "STORAGE_EMULATOR_HOST" }[kind];
  const env = isolated(desk.path("home"), endpoint ? { [endpoint]: hub?.url ?? desk.url("") } : {});
  const folder = hub ? "hf://acme/tiny/" : isBucket ? `${kind}://things/set/` : desk.url("/pub/");
  if (kind === "list") {
    desk.write(
      "list",
      Object.keys(tree).map((path) => `${folder}${path} ${path}`).join("\n"),
    );
  }
  return {
    desk,
    hub,
    broken,
    folder,
    words: kind === "list" ? ["-i", "list"] : kind === "web" ? ["-R", folder] : [folder],
    run: (...args: string[]) => desk.run(args, { env }),
    succeed: (...args: string[]) => desk.succeed(args, { env }),
    async [Symbol.asyncDispose]() {
      await hub?.[Symbol.asyncDispose]();
      await desk[Symbol.asyncDispose]();
    },
  };
}
