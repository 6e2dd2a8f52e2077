import { anchorsIn } from "../../text/html.ts";
import { splitLines } from "../../text/lines.ts";
import { ProtocolError, UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import { isHttp } from "./job.ts";

/** The note that browsers put at the top of a page that they save. */
const SAVED_FROM = /<!-- saved from url=\(\d+\)(https?:\S+) -->/;
/** The links with which Apache's and nginx's listings sort themselves. */
const SORTING = /^\?(?:C=[NMSD]|[NMSD]=[AD]$)/;
const NEEDS_BASE = "give the page's address with --base URL";

/** Adds a job for each file that an HTML page links to. */
export function takePage(html: string, context: Context): void {
  const { anchors, base: declared } = parse(html);
  const address = context.options.base ?? context.options.address ??
    SAVED_FROM.exec(html.slice(0, 1024))?.[1];
  const base = URL.parse(declared ?? "", address)?.href ?? address;
  const seen = new Set(address && URL.canParse(address) ? [new URL(address).href.split("#")[0]] : []);
  let [hasFile, hasRelative, offset] = [false, false, 0];
  context.line = 1;
  for (const anchor of anchors) {
    const line = context.line += splitLines(html.slice(offset, anchor.offset)).length - 1;
    offset = anchor.offset;
    const url = URL.parse(anchor.href, base);
    if (!url) {
      const isRelative = !/^[a-z][\w+.-]*:/i.test(anchor.href) && base === undefined;
      hasRelative ||= isRelative;
      const message = isRelative ? `the link is relative; ${NEEDS_BASE}` : "the link is malformed; check it";
      context.add({ kind: "bad", line, message });
      continue;
    }
    url.hash = "";
    if (!isHttp(url.href) || seen.has(url.href) || SORTING.test(url.search)) continue;
    seen.add(url.href);
    if (!url.pathname.endsWith("/") || url.search !== "") {
      hasFile = true;
      context.add({ kind: "job", line, job: { url: url.href } });
    } else if (!address?.startsWith(url.href)) {
      context.warn("links that end in / are skipped as folders; download one with haul -R URL");
    }
  }
  if (hasFile) return;
  throw new UsageError(
    hasRelative
      ? `the page has only relative links; ${NEEDS_BASE}`
      : "the list is a web page with no link to a file; check that it is not a login or error page",
  );
}

function parse(html: string): ReturnType<typeof anchorsIn> {
  try {
    return anchorsIn(html);
  } catch (error) {
    throw error instanceof ProtocolError ? new UsageError(error.message) : error;
  }
}
