import { writeAll } from "../../util/files.ts";
import { environment } from "../../util/system.ts";

const encoder = new TextEncoder();
const HIDE_CURSOR = "\x1b[?25l";
const SHOW_CURSOR = "\x1b[?25h";

/** Writes all of `text`; false if nobody reads any more. */
export function write(stream: Pick<Deno.FsFile, "writeSync">, text: string): boolean {
  try {
    writeAll(stream, encoder.encode(text));
    return true;
  } catch {
    return false;
  }
}

/** stderr: lines that stay and, on a terminal, a few rows beneath them that are drawn again and again. */
class Screen {
  readonly isLive = Deno.stderr.isTerminal() && environment("TERM") !== "dumb";
  #rows: string[] = [];

  get size(): { columns: number; rows: number } {
    try {
      const { columns, rows } = Deno.consoleSize();
      return { columns: columns || 80, rows: rows || 24 };
    } catch {
      return { columns: 80, rows: 24 };
    }
  }

  /** `text` in an ANSI style, where colour is wanted. */
  paint(style: number, text: string): string {
    return this.isLive && !Deno.noColor && text ? `\x1b[${style}m${text}\x1b[0m` : text;
  }

  print(line: string): void {
    write(Deno.stderr, `${this.#erase()}${line}\n${this.#drawing()}`);
  }

  draw(rows: string[]): void {
    const erase = this.#rows.length > 0 ? "" : HIDE_CURSOR;
    this.#rows = rows.slice(0, Math.max(1, this.size.rows - 1));
    write(Deno.stderr, erase + this.#drawing());
  }

  /** Takes the rows away and gives the cursor back. */
  clear(): void {
    if (this.#rows.length > 0) write(Deno.stderr, this.#erase() + SHOW_CURSOR);
    this.#rows = [];
  }

  /** From the second column: erasing from the top left corner makes tmux and others keep the rows as history. */
  #erase(): string {
    return this.#rows.length > 0 ? "\r \x1b[J\r\x1b[K" : "";
  }

  /** The cursor rests on the first row, so erasing stays right when the window is resized and rows wrap. */
  #drawing(): string {
    const count = this.#rows.length;
    if (count === 0) return "";
    const rows = this.#rows.join("\x1b[K\n");
    return `\r\x1b[?7l${rows}\x1b[J\x1b[?7h\r${count > 1 ? `\x1b[${count - 1}A` : ""}`;
  }
}

export const screen: Screen = new Screen();
