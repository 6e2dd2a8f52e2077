import { formatSize } from "../../text/units.ts";
import { UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import type { ListItem } from "./job.ts";
import type { TextSource } from "./text_source.ts";

const MiB = 1024 * 1024;

interface Format {
  name: string;
  maxBytes: number;
  load(): Promise<(text: string, context: Context) => void>;
}

export const FORMATS = {
  metalink: {
    name: "Metalink",
    maxBytes: 32 * MiB,
    load: async () => (await import("./metalink.ts")).takeMetalink,
  },
  // The sitemap protocol's own limit.
  sitemap: {
    name: "sitemap",
    maxBytes: 50 * MiB,
    load: async () => (await import("./sitemap.ts")).takeSitemap,
  },
  page: { name: "page", maxBytes: 32 * MiB, load: async () => (await import("./page.ts")).takePage },
} satisfies Record<string, Format>;

/** The first element is looked for in this many characters. */
const MAX_PROLOG_LENGTH = 64 * 1024;
const PROLOG_OR_ELEMENT = /<!--.*?(?:-->|$)|<[?!][^>]*>?|<(?:[\w.-]+:)?([\w.-]+)[\s/>]/gs;

/** Reads the XML or HTML that starts with `head`. It is read to its end first, so a damaged one starts nothing. */
export async function readMarkup(head: string, source: TextSource, context: Context): Promise<ListItem[]> {
  let text = head;
  let format: Format | undefined;
  for (let next; (next = await source.read()) !== undefined;) {
    text += next;
    if (text.length > MAX_PROLOG_LENGTH) format ??= formatOf(text);
    if (format && source.bytesRead > format.maxBytes) {
      throw new UsageError(
        `the ${format.name} is over ${formatSize(format.maxBytes)}; split it, or use JSON Lines`,
      );
    }
  }
  format ??= formatOf(text);
  (await format.load())(text, context);
  const items = context.take();
  return format === FORMATS.page
    ? items.map((item) => item.kind === "job" ? { ...item, isLink: true } : item)
    : items;
}

function formatOf(text: string): Format {
  const root = text.matchAll(PROLOG_OR_ELEMENT).find((match) => match[1])?.[1].toLowerCase();
  if (root === "metalink") return FORMATS.metalink;
  if (root === "urlset" || root === "sitemapindex") return FORMATS.sitemap;
  if (root === "html" || !text.trimStart().startsWith("<?xml")) return FORMATS.page;
  throw new UsageError("the list is XML, but not a Metalink or a sitemap; give a list of URLs");
}
