import { formatSize } from "../../text/units.ts";
import { UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import { badItem, type ListItem } from "./job.ts";
import { takeJson } from "./json_value.ts";
import type { TextSource } from "./text_source.ts";

/** The longest single value, which may be an object around the whole list. An array itself has no limit. */
export const MAX_JSON_VALUE_LENGTH = 32 * 1024 * 1024;

/** Reads JSON arrays, or objects spread over lines, one value at a time. */
export async function* readJsonDocument(
  head: string,
  source: TextSource,
  context: Context,
): AsyncGenerator<ListItem> {
  const splitter = new ValueSplitter((value, line) => {
    context.line = line;
    if (source.hasGuessed && /[^\0-\x7f]/.test(value)) context.warnOfGuessedEncoding();
    try {
      takeJson(value, context);
    } catch (error) {
      context.add(badItem(line, error));
    }
  });
  for (let text: string | undefined = head; text !== undefined; text = await source.read()) {
    splitter.push(text);
    yield* context.take();
  }
  splitter.end();
  yield* context.take();
}

/** Finds where the values of an array start and end, so that one bad value spoils no other. It parses none. */
class ValueSplitter {
  readonly #onValue: (text: string, line: number) => void;
  #line = 1;
  #previous = "";
  #isInArray = false;
  #state: "between" | "comment" | "value" | "string" | "escape" = "between";
  /** The open brackets, the text and the first line of the value that is being read. */
  #depth = 0;
  #text = "";
  #firstLine = 1;

  constructor(onValue: (text: string, line: number) => void) {
    this.#onValue = onValue;
  }

  push(text: string): void {
    let start = 0;
    for (let index = 0; index < text.length; index++) {
      const character = text[index];
      if (this.#state === "value" && this.#depth === 0 && /[,\]\r\n]/.test(character)) {
        this.#finish(text.slice(start, index));
      }
      if (this.#state === "between") start = index;
      if (this.#step(character)) this.#finish(text.slice(start, index + 1));
      if (character === "\r" || character === "\n" && this.#previous !== "\r") this.#line++;
      this.#previous = character;
    }
    if (this.#state !== "between" && this.#state !== "comment") this.#text += text.slice(start);
    if (this.#text.length > MAX_JSON_VALUE_LENGTH) {
      throw new UsageError(
        `the JSON value at line ${this.#firstLine} is over ${
          formatSize(MAX_JSON_VALUE_LENGTH)
        }; give the array alone`,
      );
    }
  }

  end(): void {
    this.push("\n");
    if (this.#isInArray || this.#state !== "between") {
      throw new UsageError("the JSON is cut short, so entries may be missing; fetch it again");
    }
  }

  /** Returns whether `character` is the last of a value. */
  #step(character: string): boolean {
    const isLineEnd = character === "\n" || character === "\r";
    switch (this.#state) {
      case "comment":
        if (isLineEnd) this.#state = "between";
        return false;
      case "escape":
        this.#state = "string";
        return false;
      case "string":
        if (character === "\\") this.#state = "escape";
        else if (character === '"' || isLineEnd) this.#state = "value";
        return this.#state === "value" && this.#depth === 0;
      case "between":
        if (character === "]" || character === "[" && !this.#isInArray) this.#isInArray = character === "[";
        else if ("#/`".includes(character)) this.#state = "comment";
        else if (!/[\s,\cZ]/.test(character)) {
          this.#state = "value";
          this.#firstLine = this.#line;
          return this.#step(character);
        }
        return false;
      case "value":
        if (character === '"') this.#state = "string";
        else if (character === "{" || character === "[") this.#depth++;
        else if (character === "}" || character === "]") return --this.#depth <= 0;
        return false;
    }
  }

  #finish(rest: string): void {
    this.#onValue(this.#text + rest, this.#firstLine);
    [this.#state, this.#depth, this.#text] = ["between", 0, ""];
  }
}
