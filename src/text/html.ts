import { Tokenizer } from "htmlparser2";
import { ProtocolError } from "../util/errors.ts";

/** What a page holds, in order. Names are in lower case, and entities are decoded. */
export interface HtmlListener {
  /** `offset` is where the tag starts in the page's text. */
  open(name: string, attributes: Map<string, string>, offset: number): void;
  close?(name: string): void;
  /** Text may come in several pieces. */
  text?(text: string): void;
  /** A comment, a doctype or the like. */
  comment?(): void;
}

/** An `a` or `area` element's `href` as it is written, and where the element starts in the page's text. */
export interface Anchor {
  href: string;
  offset: number;
}

const MAX_ATTRIBUTES = 1000;
/** An inline picture may be larger. No name or link is, so the rest of a value is dropped. */
const MAX_VALUE_LENGTH = 64 * 1024;

/**
 * Reads HTML, however sloppy, as it arrives. It builds no tree and does not match end tags to start tags, so its time
 * follows the page's length whatever the nesting, and it holds only the token that it is reading.
 */
export class HtmlScanner {
  readonly #tokenizer: Tokenizer;
  /** The text that the tokenizer may still refer to, which starts at `#heldFrom` in the page. */
  #held = "";
  #heldFrom = 0;
  #reportedTo = 0;

  constructor(listener: HtmlListener) {
    let tag = { name: "", attributes: new Map<string, string>(), offset: 0 };
    let attribute = { name: "", value: "" };
    const addToValue = (piece: string): void => {
      if (attribute.value.length < MAX_VALUE_LENGTH) attribute.value += piece;
    };
    const endTag = (): void => listener.open(tag.name, tag.attributes, tag.offset);
    const skip = (_start: number, end: number): void => {
      this.#reportedTo = end;
      listener.comment?.();
    };
    this.#tokenizer = new Tokenizer({}, {
      onopentagname: (start, end) => {
        tag = { name: this.#take(start, end).toLowerCase(), attributes: new Map(), offset: start - 1 };
      },
      onattribname: (start, end) => attribute = { name: this.#take(start, end).toLowerCase(), value: "" },
      onattribdata: (start, end) => addToValue(this.#take(start, end)),
      onattribentity: (codePoint) => addToValue(String.fromCodePoint(codePoint)),
      onattribend: () => {
        if (!tag.attributes.has(attribute.name)) tag.attributes.set(attribute.name, attribute.value);
        if (tag.attributes.size <= MAX_ATTRIBUTES) return;
        throw new ProtocolError(
          `an element of the page has over ${MAX_ATTRIBUTES} attributes; check its address`,
        );
      },
      onopentagend: endTag,
      onselfclosingtag: endTag,
      onclosetag: (start, end) => {
        const name = this.#take(start, end);
        listener.close?.(name.toLowerCase());
      },
      ontext: (start, end) => {
        const text = this.#take(start, end);
        listener.text?.(text);
      },
      ontextentity: (codePoint, end) => {
        this.#reportedTo = end;
        listener.text?.(String.fromCodePoint(codePoint));
      },
      oncomment: skip,
      oncdata: skip,
      ondeclaration: skip,
      onprocessinginstruction: skip,
      onend: () => {},
    });
  }

  write(text: string): void {
    if (this.#reportedTo > this.#heldFrom) {
      this.#held = this.#held.slice(this.#reportedTo - this.#heldFrom);
      this.#heldFrom = this.#reportedTo;
    }
    this.#held += text;
    this.#tokenizer.write(text);
  }

  end(text = ""): void {
    this.write(text);
    this.#tokenizer.end();
  }

  #take(start: number, end: number): string {
    this.#reportedTo = end;
    // A page that ends inside a tag is reported as text that starts at -1.
    return start < 0 ? "" : this.#held.slice(start - this.#heldFrom, end - this.#heldFrom);
  }
}

/** Where a tag links to, unless it is no link or leads to a place in the page itself. */
export function linkOf(name: string, attributes: Map<string, string>): string | undefined {
  const href = name === "a" || name === "area" ? attributes.get("href")?.trim() : undefined;
  return href && !href.startsWith("#") ? href : undefined;
}

/** A page's links in order, and the `href` of its `base` element. */
export function anchorsIn(html: string): { anchors: Anchor[]; base: string | undefined } {
  const anchors: Anchor[] = [];
  let base: string | undefined;
  new HtmlScanner({
    open(name, attributes, offset): void {
      if (name === "base") base ??= attributes.get("href")?.trim();
      const href = linkOf(name, attributes);
      if (href) anchors.push({ href, offset });
    },
  }).end(html);
  return { anchors, base };
}
