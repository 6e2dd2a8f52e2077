const SNIFF_BYTES = 512;
/** A line longer than this is decoded in pieces. */
const MAX_HELD_BYTES = 64 * 1024;
const LF = 0x0a;
const CR = 0x0d;

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The text of `bytes`, if they are valid UTF-8. */
export function tryUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Reads bytes as UTF-8 where they are valid, else as Windows-1252. */
export function decodeUtf8OrLegacy(bytes: Uint8Array): string {
  return tryUtf8(bytes) ?? new TextDecoder("windows-1252").decode(bytes);
}

/** Reads a text file as people save it: UTF-8, UTF-16 of either order, with or without a BOM, or Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const decoder = new StreamDecoder();
  return decoder.push(bytes) + decoder.end();
}

/** `decodeText` for bytes that arrive in chunks. The end of a line is never held back. */
export class StreamDecoder {
  #isSniffed = false;
  #isAtStart = true;
  #hasGuessed = false;
  #utf16?: TextDecoder;
  #held: Uint8Array[] = [];
  #heldBytes = 0;

  /** Whether some bytes were not Unicode, so that Windows-1252 had to be assumed. */
  get hasGuessed(): boolean {
    return this.#hasGuessed;
  }

  /** The text that `chunk` completes. */
  push(chunk: Uint8Array): string {
    if (!this.#isSniffed) {
      if (this.#heldBytes + chunk.length < 4) return this.#hold(chunk);
      chunk = this.#release(chunk);
      this.#sniff(chunk);
    }
    if (this.#utf16) return this.#utf16.decode(chunk, { stream: true });
    let cut = Math.max(chunk.lastIndexOf(LF), chunk.lastIndexOf(CR)) + 1;
    // ASCII reads the same in both encodings, so it need not wait for the rest of its line.
    if (cut > 0 || this.#heldBytes === 0) { while (chunk[cut] < 0x80) cut++; }
    if (cut === 0 && this.#heldBytes + chunk.length > MAX_HELD_BYTES) {
      chunk = this.#release(chunk);
      cut = lastCharacterStart(chunk);
    }
    if (cut === 0) return this.#hold(chunk);
    return this.#decodeLines(this.#release(chunk.subarray(0, cut))) + this.#hold(chunk.subarray(cut));
  }

  /** The text that was still held back. */
  end(): string {
    const rest = this.#release(new Uint8Array());
    if (!this.#isSniffed) this.#sniff(rest);
    return this.#utf16 ? this.#utf16.decode(rest) : this.#decodeLines(rest);
  }

  #sniff(start: Uint8Array): void {
    const order = utf16Order(start.subarray(0, SNIFF_BYTES));
    if (order) this.#utf16 = new TextDecoder(order);
    this.#isSniffed = true;
  }

  #decodeLines(bytes: Uint8Array): string {
    const hasBom = this.#isAtStart && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    if (hasBom) bytes = bytes.subarray(3);
    this.#isAtStart = false;
    const text = tryUtf8(bytes);
    this.#hasGuessed ||= text === undefined;
    return text ?? decodeEachLine(bytes);
  }

  #hold(bytes: Uint8Array): "" {
    // A copy, as the caller may reuse its buffer.
    if (bytes.length > 0) this.#held.push(new Uint8Array(bytes));
    this.#heldBytes += bytes.length;
    return "";
  }

  #release(last: Uint8Array): Uint8Array {
    if (this.#heldBytes === 0) return last;
    const joined = new Uint8Array(this.#heldBytes + last.length);
    let offset = 0;
    for (const part of [...this.#held, last]) {
      joined.set(part, offset);
      offset += part.length;
    }
    this.#held = [];
    this.#heldBytes = 0;
    return joined;
  }
}

function utf16Order(start: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return "utf-16le";
  if (start[0] === 0xfe && start[1] === 0xff) return "utf-16be";
  // Without a BOM, ASCII characters show as a zero in every other byte.
  const zeros = [0, 0];
  start.forEach((byte, index) => zeros[index % 2] += Number(byte === 0));
  const [even, odd] = zeros;
  if (Math.max(even, odd) < start.length / 8) return undefined;
  return odd > even * 4 ? "utf-16le" : even > odd * 4 ? "utf-16be" : undefined;
}

/** Files joined from several sources can mix encodings, so one legacy line must not garble the others. */
function decodeEachLine(bytes: Uint8Array): string {
  const legacy = new TextDecoder("windows-1252");
  const lenient = new TextDecoder("utf-8", { ignoreBOM: true });
  let offset = 0;
  // In Windows-1252 a character is a byte, so offsets in the text are offsets in `bytes`.
  return legacy.decode(bytes).split(/(?<=[\r\n])/).map((line) => {
    const start = offset;
    offset += line.length;
    if (!/[^\0-\x7f]/.test(line)) return line;
    const utf8 = lenient.decode(bytes.subarray(start, offset));
    return utf8.includes("\ufffd") ? line : utf8;
  }).join("");
}

function lastCharacterStart(bytes: Uint8Array): number {
  let start = bytes.length - 1;
  while (start > bytes.length - 4 && (bytes[start] & 0xc0) === 0x80) start--;
  return start;
}
