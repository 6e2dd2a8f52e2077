/** A line, or a row of several, and the number of the line where it starts. */
export interface NumberedLine {
  line: number;
  text: string;
}

/** Joins the lines of a row whose quoted cell holds line breaks. After a stray quote they stay apart. */
export class RowJoiner {
  readonly #maxLength: number;
  #held: NumberedLine[] = [];
  #length = 0;

  constructor(maxLength: number) {
    this.#maxLength = maxLength;
  }

  /** The rows that `next` completes. Without a `delimiter` the list has no header, and every line is a row. */
  push(next: NumberedLine, delimiter: string | undefined): NumberedLine[] {
    if (delimiter === undefined) return this.#held.length > 0 ? [...this.flush(), next] : [next];
    const { text } = next;
    if (this.#held.length === 0) return endsInQuotes(text, delimiter) ? this.#hold(next) : [next];
    const closing = /^(?:[^"]|"")*"(?!") *(.?)/s.exec(text);
    // A line with a URL in a cell of its own is the next row, which must not be lost inside this one.
    const quoted = closing?.[0] ?? text;
    const isNextRow = quoted.split(delimiter).some((cell, _, { length }) =>
      length > 1 && /^\w+:\/\//.test(cell)
    );
    if (
      isNextRow || closing?.[1] && closing[1] !== delimiter || this.#length + text.length > this.#maxLength
    ) {
      return [...this.flush(), ...this.push(next, delimiter)];
    }
    this.#hold(next);
    if (endsInQuotes(`"${text}`, delimiter)) return [];
    const lines = this.flush();
    return [{ line: lines[0].line, text: lines.map((each) => each.text).join("\n") }];
  }

  /** The lines that are held, each as a row. */
  flush(): NumberedLine[] {
    this.#length = 0;
    return this.#held.splice(0);
  }

  #hold(next: NumberedLine): [] {
    this.#held.push(next);
    this.#length += next.text.length + 1;
    return [];
  }
}

function endsInQuotes(text: string, delimiter: string): boolean {
  if (!text.includes('"') || /^\s*[#{]/.test(text)) return false;
  let isInside = false;
  for (let index = text.indexOf('"'); index >= 0; index = text.indexOf('"', index + 1)) {
    if (isInside && text[index + 1] === '"') index++;
    else isInside = !isInside && (index === 0 || text[index - 1] === delimiter);
  }
  return isInside;
}
