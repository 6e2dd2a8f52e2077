/** Splits text at LF, CRLF or CR. */
export function splitLines(text: string): string[] {
  return text.split(/\r\n|\n|\r/);
}

/** Cuts text that arrives in pieces into lines, in bounded memory. */
export class LineReader {
  readonly #maxLength: number;
  #partial = "";
  #endedInCr = false;
  #isSkipping = false;

  /** A line over `maxLength` is handed over at once, cut to `maxLength + 1` characters; its rest is dropped. */
  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  /** The start of a line whose end has not arrived. */
  get partial(): string {
    return this.#partial;
  }

  /** The lines that `text` completes, without their endings. */
  push(text: string): string[] {
    if (text === "") return [];
    const lines = splitLines(this.#endedInCr && text[0] === "\n" ? text.slice(1) : text);
    this.#endedInCr = text.endsWith("\r");
    if (!this.#isSkipping) lines[0] = this.#partial + lines[0];
    else if (lines.length === 1) return [];
    else lines.shift();
    this.#isSkipping = lines.at(-1)!.length > this.#maxLength;
    this.#partial = this.#isSkipping ? "" : lines.pop()!;
    return lines.map((line) => line.slice(0, this.#maxLength + 1));
  }

  /** The last line, if it had no ending. */
  end(): string[] {
    return this.#partial === "" ? [] : [this.#partial];
  }
}
