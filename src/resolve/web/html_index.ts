import { type HtmlListener, linkOf } from "../../text/html.ts";
import { parseSize } from "../../text/units.ts";
import { type Link, unescapePath } from "./entries.ts";

/** How much is kept of a title, of a link's text, and of the row after a link. */
const MAX_TEXT_LENGTH = 2000;
const INDEX_TITLE = /^(?:index of|directory listing|directory:|listing directory|files within)/i;
const PARENT_TEXT = /^\W*(?:\.\.\/?|(?:to )?parent(?: directory| folder)?|(?:go )?up)\W*$/i;
const ROW_TAGS = new Set(["tr", "li", "br"]);

/** A link and the rest of its row, as far as they have been read. */
interface Row {
  href: string;
  text: string;
  /** Nothing while the link's own text is being read. */
  after?: string;
  exactSize?: number;
}

/** Finds the links of an HTML index with the sizes beside them, and the signs of what kind of page it is. */
export class HtmlIndex implements HtmlListener {
  hasScript = false;
  hasPasswordField = false;
  #hasParentLink = false;
  #title = "";
  #isInTitle = false;
  #base: URL | undefined;
  #row: Row | undefined;
  readonly #page: URL;
  readonly #onLink: (link: Link) => void;

  /** `page` is the URL that answered. */
  constructor(page: URL, onLink: (link: Link) => void) {
    this.#page = page;
    this.#onLink = onLink;
  }

  /** Whether the page calls itself an index of `folder`, which is all that tells an empty folder from any other page. */
  presentsAsIndexOf(folder: URL): boolean {
    if (this.#hasParentLink) return true;
    // The title is there before a script has drawn the rows.
    if (this.hasScript) return false;
    const title = this.#title.trim();
    return INDEX_TITLE.test(title) || title.endsWith(unescapePath(folder.pathname));
  }

  open(name: string, attributes: Map<string, string>): void {
    const href = linkOf(name, attributes);
    if (href || ROW_TAGS.has(name)) this.endRow();
    if (href) this.#row = { href, text: "" };
    else if (name === "title") this.#isInTitle = this.#title === "";
    else if (name === "script") this.hasScript = true;
    else if (name === "input") this.hasPasswordField ||= attributes.get("type")?.toLowerCase() === "password";
    else if (name === "base" && attributes.has("href")) {
      this.#base ??= URL.parse(attributes.get("href")!, this.#page) ?? undefined;
    }
    const row = this.#row;
    if (!row) return;
    // Caddy and `haul serve` state the exact size in an attribute.
    const stated = attributes.get("data-size") ?? attributes.get("data-order") ?? "";
    if (/^\d+$/.test(stated)) row.exactSize ??= Number(stated);
    if (row.after !== undefined) this.text(" ");
  }

  close(name: string): void {
    if (name === "title") this.#isInTitle = false;
    else if (name === "a" && this.#row) this.#row.after ??= "";
    else if (ROW_TAGS.has(name)) this.endRow();
  }

  text(text: string): void {
    const row = this.#row;
    if (this.#isInTitle) this.#title = joined(this.#title, text);
    else if (row?.after !== undefined) row.after = joined(row.after, text);
    else if (row) row.text = joined(row.text, text);
  }

  /** Reports the link whose row is being read. */
  endRow(): void {
    if (!this.#row) return;
    const { href, after = "", exactSize } = this.#row;
    const text = this.#row.text.trim();
    this.#row = undefined;
    this.#hasParentLink ||= text.length < 40 && PARENT_TEXT.test(text);
    this.#onLink({
      url: URL.parse(href, this.#base ?? this.#page),
      text,
      size: exactSize ?? sizeAtEndOf(after),
    });
  }
}

function joined(text: string, more: string): string {
  return text.length < MAX_TEXT_LENGTH ? text + more.slice(0, MAX_TEXT_LENGTH) : text;
}

/** nginx and Apache end a row's line with `1234` or `1.2K`, and others with `1.20 KiB`. */
function sizeAtEndOf(row: string): number | undefined {
  const end = row.split("\n", 1)[0].trimEnd().slice(-32);
  const [, amount, prefix] = /\s(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(end) ?? [];
  return amount ? parseSize(amount + (prefix ? `${prefix}i` : "")) : undefined;
}
