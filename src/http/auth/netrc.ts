import { splitLines } from "../../text/lines.ts";
import { UsageError } from "../../util/errors.ts";
import { asHeaderBytes } from "../url.ts";

/** A user name and its password. */
export interface NetrcLogin {
  login: string;
  password: string;
}

/**
 * Finds the login for a host name; the `default` entry counts only with `allowDefault`. Given a `user`, one character
 * per byte, it passes over the entries of other users.
 */
export type NetrcLookup = (host: string, allowDefault: boolean, user?: string) => NetrcLogin | undefined;

/** Far above any token. The pattern for a quoted word overflows the stack on a line of megabytes. */
const MAX_LINE_LENGTH = 64 * 1024;
const TAKES_VALUE = new Set(["machine", "login", "user", "password", "account", "macdef"]);
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

/** Reads a `.netrc` file. Of several entries for a host, the first with a login or password wins. */
export function parseNetrc(text: string): NetrcLookup {
  const entries: (NetrcLogin & { host?: string })[] = [];
  for (const [keyword, value] of statements(text)) {
    const entry = entries.at(-1);
    if (keyword === "machine") entries.push({ host: hostKey(value), login: "", password: "" });
    else if (keyword === "default") entries.push({ login: "", password: "" });
    else if (entry && (keyword === "login" || keyword === "user")) entry.login = value;
    else if (entry && keyword === "password") entry.password = value;
  }
  const byHost = Map.groupBy(entries.filter(({ login, password }) => login || password), ({ host }) => host);
  return (host, allowDefault, user) => {
    const fits = ({ login }: NetrcLogin): boolean => !user || !login || asHeaderBytes(login) === user;
    const entry = byHost.get(hostKey(host))?.find(fits) ??
      (allowDefault ? byHost.get(undefined)?.find(fits) : undefined);
    return entry && { login: entry.login, password: entry.password };
  };
}

function* statements(text: string): Generator<[keyword: string, value: string]> {
  let keyword: string | undefined;
  let isInMacro = false;
  for (const [index, line] of splitLines(text).entries()) {
    if (isInMacro) {
      isInMacro = line.trim() !== "";
      continue;
    }
    if (line.trimStart().startsWith("#")) continue;
    if (line.length > MAX_LINE_LENGTH) {
      throw new UsageError(
        `line ${
          index + 1
        } of the netrc file is over ${MAX_LINE_LENGTH} characters; put each entry on a line of its own`,
      );
    }
    for (const [word, quoted] of line.matchAll(/"((?:[^"\\]|\\.)*)"?|\S+/g)) {
      if (keyword) {
        yield [keyword, quoted?.replace(/\\(.)/g, (_, escaped) => ESCAPES[escaped] ?? escaped) ?? word];
        isInMacro = keyword === "macdef";
        keyword = undefined;
        if (isInMacro) break;
      } else if (word.startsWith("#")) break; // Only in a keyword's place: a password may start with #.
      else if (TAKES_VALUE.has(word.toLowerCase())) keyword = word.toLowerCase();
      else yield [word.toLowerCase(), ""];
    }
  }
}

function hostKey(host: string): string {
  return host.toLowerCase().replace(/^\[|\]$|\.$/g, "");
}
