import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { once } from "../../headers/repeated_headers.ts";

export const MAX_HEAD_BYTES = 256 * 1024;

const STATUS_LINE = /^HTTP\/(\d(?:\.\d)?)[ \t]+(\d{3})(?!\d)/i;
const HEADER_LINE = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;

/** Rewrites the head of the next reply on `socket` before node:http parses it, as that refuses sloppy lines. */
export function mendNextHead(socket: Socket): void {
  const emit = socket.emit.bind(socket) as (event: string | symbol, ...values: unknown[]) => boolean;
  let held: Buffer = Buffer.alloc(0);
  socket.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    if (event !== "data") return emit(event, ...values);
    held = Buffer.concat([held, values[0] as Buffer]);
    const heads: Buffer[] = [];
    for (let isInterim = true; isInterim;) {
      const text = held.toString("latin1", 0, MAX_HEAD_BYTES);
      const start = /^[\r\n]*/.exec(text)![0].length;
      // What is not HTTP, or too long, is left to the parser to refuse.
      if (!"HTTP/".startsWith(text.slice(start, start + 5).toUpperCase())) break;
      const gap = /\n\r?\n/.exec(text.slice(start));
      if (!gap && text.length === MAX_HEAD_BYTES) break;
      if (!gap) return heads.length === 0 || emit("data", Buffer.concat(heads));
      const head = mendHead(text.slice(start, start + gap.index));
      heads.push(Buffer.from(head, "latin1"));
      held = held.subarray(start + gap.index + gap[0].length);
      isInterim = /^\S+ 1(?!01)/.test(head);
    }
    Reflect.deleteProperty(socket, "emit");
    return emit("data", Buffer.concat([...heads, held]));
  };
}

/** A well-formed head with the meaning of `head`. Lengths that disagree stay, so that the reply is refused. */
export function mendHead(head: string): string {
  const [first, ...lines] = head.replace(/\r(?=\n|$)/g, "").replace(/(?![\t\n])[^ -~\x80-\xff]/g, " ")
    .split("\n");
  const fields: [name: string, value: string][] = [];
  let latest: [string, string] | undefined;
  for (const line of lines) {
    if (latest && /^[ \t]/.test(line)) latest[1] += ` ${trimmed(line)}`;
    else {
      const match = HEADER_LINE.exec(trimmed(line));
      latest = match ? [match[1].toLowerCase(), trimmed(match[2])] : undefined;
      if (latest) fields.push(latest);
    }
  }
  const lengths = fields.filter(([name]) => name === "content-length").map(([, value]) => once(value));
  const mended = fields.filter(([name]) => name !== "content-length")
    .concat([...new Set(lengths)].map((length) => ["content-length", length]));
  const status = STATUS_LINE.exec(first);
  return [
    status ? `HTTP/${Number(status[1]) > 1 ? "1.1" : "1.0"} ${status[2]} ` : first,
    ...mended.map(([name, value]) => `${name}: ${value}`),
    "\r\n",
  ].join("\r\n");
}

/** `trim` would also take the byte A0, which ends many characters in UTF-8. */
function trimmed(text: string): string {
  let end = text.length;
  while (end > 0 && " \t".includes(text[end - 1])) end--;
  return text.slice(0, end).replace(/^[ \t]+/, "");
}
