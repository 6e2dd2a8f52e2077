// What the services' own tools keep in the environment and in the home folder.
import { isHttp } from "../http/url.ts";
import { decodeText } from "../text/decode.ts";
import { hasCode } from "../util/error_code.ts";
import { UsageError } from "../util/errors.ts";
import { joinPath } from "../util/paths.ts";
import { environment, readInputFile } from "../util/system.ts";
import { homeFolder } from "./listed_path.ts";

const MAX_SETTINGS_BYTES = 16 << 20;

/** An environment variable without the blanks and the CR that an env file may leave on it. */
export function variable(name: string): string | undefined {
  return environment(name)?.trim() || undefined;
}

/** The path in a variable. */
export function pathVariable(name: string): string | undefined {
  return withHomeFolder(variable(name));
}

/** Expands a leading `~`, as the services' tools do. */
export function withHomeFolder(path: string | undefined): string | undefined {
  return path?.replace(/^~(?=$|[/\\])/, (tilde) => homeFolder() ?? tilde);
}

export function inHomeFolder(path: string): string | undefined {
  const home = homeFolder();
  return home && joinPath(home, path);
}

/** The text of a file that need not exist. */
export async function readSettings(path: string | undefined, what: string): Promise<string | undefined> {
  if (path === undefined) return undefined;
  try {
    return decodeText(await readInputFile(path, what, MAX_SETTINGS_BYTES));
  } catch (error) {
    // In a container the home folder is often another user's, and then the services' tools also find nothing there.
    if (hasCode((error as Error).cause, "ENOENT", "ENOTDIR", "EACCES")) return undefined;
    throw error;
  }
}

/** The trimmed text of the file that the variable `name` gives, if it is set. That file must exist. */
export async function readSecretFile(name: string): Promise<string | undefined> {
  const path = pathVariable(name);
  return path && decodeText(await readInputFile(path, `${name} file`, MAX_SETTINGS_BYTES)).trim();
}

/** A service's base URL, with no slash at its end. `origin` says where it was set. */
export function checkedEndpoint(text: string, origin: string): string {
  const url = URL.parse(text);
  if (!url || !isHttp(url) || url.search || url.username || url.password) {
    throw new UsageError(`${origin} is not a plain HTTP URL; write it like https://host:9000`);
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}

/** A secret that goes into a header. The platform's own complaint about a bad value would quote it. */
export function checkedSecret(secret: string, origin: string): string {
  if (/^[!-~]+$/.test(secret)) return secret;
  throw new UsageError(`${origin} holds a blank, a line break or a character that no key has; copy it again`);
}
