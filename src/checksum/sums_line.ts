import { algorithmNamed, type Digest, fromBase64, fromHex, strongest, wellFormedDigest } from "./digest.ts";

/** One line of a checksum file. A bare hash has no name. */
export interface SumsEntry {
  name?: string;
  digest: Digest;
}

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", "\\": "\\" };

/** Reads a trimmed line in any known layout; undefined for prose and for algorithms that haul lacks. */
export function parseSumsLine(line: string): SumsEntry | undefined {
  // GNU tools start the line with a backslash when they had to escape the name.
  const isEscaped = line.startsWith("\\");
  const text = isEscaped ? line.slice(1) : line;
  const entry = hashFirst(text) ?? tagged(text) ?? powerShellRow(text) ?? nameFirst(text);
  if (entry?.name === undefined) return entry;
  if (["", "-", "stdin"].includes(entry.name)) return { digest: entry.digest };
  const name = isEscaped ? entry.name.replace(/\\([nr\\])/g, (_, letter) => ESCAPES[letter]) : entry.name;
  return { name: name.replace(/^"(.*)"$/s, "$1"), digest: entry.digest };
}

/** `HASH  NAME`, with `*`, `?` or `^` as a mode mark, or the hash alone. */
function hashFirst(text: string): SumsEntry | undefined {
  const [, hash, name] = /^"?([^\s,;"]*)"?[,;]?\s*[*?^]?(.*)$/s.exec(text)!;
  const digest = wellFormedDigest(hash);
  if (!digest) return undefined;
  const others = /^sha\d+-/i.test(hash) ? name.split(/\s+/).map(wellFormedDigest) : [undefined];
  if (!others.every((other) => other !== undefined)) return { name, digest };
  return { digest: strongest([digest, ...others])! };
}

/** BSD's `SHA256 (NAME) = HASH` and OpenSSL's `SHA2-256(NAME)= HASH`. */
function tagged(text: string): SumsEntry | undefined {
  const match = /^([\w-]+)\s*\((.*)\)\s*=\s*([\w+/]+={0,2})$/s.exec(text);
  const algorithm = match && algorithmNamed(match[1]);
  const digest = algorithm && (fromHex(algorithm, match[3]) ?? fromBase64(algorithm, match[3]));
  return digest ? { name: match[2], digest } : undefined;
}

/** `SHA256  HASH  C:\PATH` from `Get-FileHash`, and `SHA256: HASH` from release notes. */
function powerShellRow(text: string): SumsEntry | undefined {
  const match = /^([\w-]+)(?:\s*[:=]\s*|\s+)([0-9a-f]+)(?:\s+(.*))?$/is.exec(text);
  const algorithm = match && algorithmNamed(match[1]);
  const digest = algorithm && fromHex(algorithm, match[2]);
  return digest ? { name: match[3], digest } : undefined;
}

/** `NAME: HASH`, `NAME HASH` and JSON's `"NAME": "HASH",`. */
function nameFirst(text: string): SumsEntry | undefined {
  const match = /[\s,;]"?([^\s,;"]+)"?,?$/.exec(text);
  const digest = match && wellFormedDigest(match[1]);
  if (!digest) return undefined;
  const name = text.slice(0, match.index).trimEnd();
  // What is left of a tagged line with another algorithm.
  return name.endsWith("=") ? undefined : { name: name.replace(/:$/, ""), digest };
}
