import { UsageError } from "../../util/errors.ts";
import { splitLines } from "../../text/lines.ts";
import { printable } from "../../text/printable.ts";
import { asHeaderBytes } from "../url.ts";

/** One cookie of a Netscape cookie file. `key` and `value` hold one character per byte. */
export interface NetscapeRow {
  host: string;
  hasSubdomains: boolean;
  path: string;
  secure: boolean;
  /** Milliseconds since 1970; `Infinity` for a session cookie. */
  expires: number;
  key: string;
  value: string;
}

const FLAG = /^(?:true|false)$/i;

/** Reads a Netscape cookie file. A title above the cookies is passed over; a damaged row is a `UsageError`. */
export function netscapeRows(text: string, label: string): NetscapeRow[] {
  const rows: NetscapeRow[] = [];
  const refusal = (line: number): UsageError =>
    new UsageError(
      `${printable(label)} line ${line} is not a cookie of seven tab-separated fields; ` +
        "export the cookies again in Netscape format (cookies.txt)",
    );
  let titleLine: number | undefined;
  splitLines(text).forEach((raw, index) => {
    const line = raw.trim().replace(/^#HttpOnly_/i, "");
    if (line === "" || /^(?:#|```|\cZ)/.test(line)) return;
    const row = parseRow(line);
    if (row) rows.push(row);
    else if (rows.length > 0 || /\s(?:true|false)\s/i.test(line)) throw refusal(index + 1);
    else titleLine ??= index + 1;
  });
  if (titleLine && rows.length === 0) throw refusal(titleLine);
  return rows;
}

function parseRow(line: string): NetscapeRow | undefined {
  // Pasting can turn the tabs into spaces.
  const fields = line.split(line.includes("\t") ? "\t" : / +/).map((field) => field.trim());
  const [domain, subdomains, path, secure, expiry, key = "", ...value] = fields;
  const seconds = Number(expiry);
  if (!FLAG.test(subdomains) || !FLAG.test(secure) || Number.isNaN(seconds)) return undefined;
  if (/\p{Cc}/u.test(fields.join(""))) return undefined;
  return {
    host: domain.replace(/^\./, ""),
    hasSubdomains: subdomains.toLowerCase() === "true",
    path,
    secure: secure.toLowerCase() === "true",
    expires: seconds > 0 ? seconds * 1000 : Infinity,
    key: asHeaderBytes(key),
    value: asHeaderBytes(value.join(" ")),
  };
}
