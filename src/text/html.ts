// The slim entry leaves out parse5 and an HTTP client, and loads in less than half the time.
import { type CheerioAPI, type CheerioOptions, load as loadUnguarded } from "cheerio/slim";
import { ProtocolError } from "../util/errors.ts";

export type { CheerioAPI };

/** Some elements of a page. */
export type Elements = ReturnType<ReturnType<CheerioAPI["root"]>["children"]>;

/** An `a` or `area` element's `href` as it is written, and where the element starts in the page's text. */
export interface Anchor {
  href: string;
  offset: number;
}

const MAX_DEPTH = 512;
const VOID_TAGS = new Set("area base br col embed hr img input link meta param source track wbr".split(" "));
const SELF_ENDING_TAGS = new Set("dd dt li option p td th tr".split(" "));

/** Parses HTML, however sloppy. Throws a `ProtocolError` for a page that nests too deep to parse quickly. */
export function load(html: string, options?: CheerioOptions): CheerioAPI {
  refuseDeepNesting(html);
  return loadUnguarded(html, options);
}

/** A page's links in order, but for those to a place in the page itself, and the `href` of its `base` element. */
export function anchorsIn(html: string): { anchors: Anchor[]; base: string | undefined } {
  const $ = load(html, { xml: { xmlMode: false, withStartIndices: true } });
  const anchors: Anchor[] = [];
  let base: string | undefined;
  // A selector takes time in the square of the top-level elements, and a bare list of links may have 100,000.
  const pending = $.root()[0].children.toReversed();
  for (let node = pending.pop(); node; node = pending.pop()) {
    if (!("attribs" in node)) continue;
    for (const child of node.children.toReversed()) pending.push(child);
    const href = node.attribs.href?.trim();
    if (node.name === "base") base ??= href;
    if ((node.name === "a" || node.name === "area") && href && !href.startsWith("#")) {
      anchors.push({ href, offset: node.startIndex ?? 0 });
    }
  }
  return { anchors, base };
}

/** The HTTP URLs that the page at `base` links to: in order, each once, and without fragments. */
export function linksIn(html: string, base: string | URL): URL[] {
  const page = anchorsIn(html);
  const root = URL.parse(page.base ?? "", base) ?? base;
  const links = new Map<string, URL>();
  for (const { href } of page.anchors) {
    const url = URL.parse(href, root);
    if (!url || !/^https?:$/.test(url.protocol)) continue;
    url.hash = "";
    links.set(url.href, url);
  }
  return [...links.values()];
}

/** The parser's time grows with the square of the depth and it has no limit of its own, so estimate it first. */
function refuseDeepNesting(html: string): void {
  const open: string[] = [];
  for (const [, closing, spelled] of html.matchAll(/<(\/?)([a-z][a-z\d-]*)/gi)) {
    const name = spelled.toLowerCase();
    if (closing) {
      const depth = open.lastIndexOf(name);
      if (depth >= 0) open.length = depth;
    } else if (!VOID_TAGS.has(name)) {
      if (SELF_ENDING_TAGS.has(name) && SELF_ENDING_TAGS.has(open.at(-1) ?? "")) open.pop();
      if (open.push(name) > MAX_DEPTH) {
        throw new ProtocolError(`the page nests elements more than ${MAX_DEPTH} deep; check its address`);
      }
    }
  }
}
