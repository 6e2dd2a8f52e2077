/** Splits text at LF, CRLF or CR. */
export function splitLines(text: string): string[] {
  return text.split(/\r\n|\n|\r/);
}

/** Cuts text that arrives in pieces into lines, in bounded memory. */
export class LineReader {
  readonly #maxLength: number;
  #partial = "";
  #endedInCr = false;

  /** A line over `maxLength` is cut to `maxLength + 1` characters, which is how a caller can tell. */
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
    lines[0] = this.#partial.length > this.#maxLength ? this.#partial : this.#partial + lines[0];
    const bounded = lines.map((line) => line.slice(0, this.#maxLength + 1));
    this.#partial = bounded.pop()!;
    return bounded;
  }

  /** The last line, if it had no ending. */
  end(): string[] {
    return this.#partial === "" ? [] : [this.#partial];
  }
}
