import { decodeUtf8OrLegacy, tryUtf8 } from "../text/decode.ts";
import { latin1Bytes, percentBytes } from "../text/percent.ts";
import { safeName } from "./file_name.ts";

/**
 * The safe file name in a `Content-Disposition` value that holds one character per byte: `filename*`, else
 * `filename`. Like a browser, it takes what it can from a malformed header.
 */
export function dispositionName(header: string | null): string | undefined {
  if (!header) return undefined;
  const parameters = parseParameters(header);
  return baseName(decodeExtended(parameters.get("filename*") ?? "")) ??
    baseName(decodePlain(parameters.get("filename") ?? ""));
}

/** The first value of each parameter. */
function parseParameters(header: string): Map<string, string> {
  const parameters = new Map<string, string>();
  // A header that was sent twice arrives joined by a comma.
  const joined = header.replace(/, ?(?=(?:attachment|inline) ?;)/gi, ";");
  for (
    const [, key, quoted, bare] of joined.matchAll(
      /([^;=]*)(?:=\s*(?:"((?:[^"\\]|\\.)*)"?[^;]*|([^;]*)))?;?/gs,
    )
  ) {
    const name = key.trim().toLowerCase();
    const value = quoted?.replace(/\\(.)/gs, "$1") ?? bare?.trim();
    if (value && !parameters.has(name)) parameters.set(name, value);
  }
  return parameters;
}

/** RFC 8187: `charset'language'escaped-bytes`. */
function decodeExtended(value: string): string {
  const match = /^([^']*)'[^']*'(.*)$/s.exec(value);
  if (!match || /%(?![\da-f]{2})/i.test(match[2])) return "";
  try {
    return new TextDecoder(match[1] || "utf-8", { fatal: true }).decode(percentBytes(match[2]));
  } catch {
    return "";
  }
}

/** The standard says Latin-1, but servers send raw or percent-escaped UTF-8. */
function decodePlain(value: string): string {
  const unescaped = /%[89a-f][0-9a-f]|%20/i.test(value) ? tryUtf8(percentBytes(value)) : undefined;
  return unescaped ?? decodeUtf8OrLegacy(latin1Bytes(value));
}

function baseName(path: string): string | undefined {
  return safeName(path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1));
}
