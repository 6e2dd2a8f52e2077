import { UsageError } from "../../util/errors.ts";
import { joinPath } from "../../util/paths.ts";
import { environment, IS_WINDOWS } from "../../util/system.ts";
import {
  checkedEndpoint,
  checkedSecret,
  inHomeFolder,
  pathVariable,
  readSettings,
  variable,
} from "../settings.ts";

export function hubEndpoint(): string {
  return checkedEndpoint(variable("HF_ENDPOINT") ?? "https://huggingface.co", "HF_ENDPOINT");
}

/** The user's token. */
export interface Token {
  value: string;
  /** The variable or file that it came from. */
  origin: string;
  /** Whether `hf auth login` left it, perhaps long ago. */
  isSaved: boolean;
}

export function areTokensDisabled(): boolean {
  return /^(?:1|on|yes|true)$/i.test(variable("HF_HUB_DISABLE_IMPLICIT_TOKEN") ?? "");
}

export async function findToken(): Promise<Token | undefined> {
  if (areTokensDisabled()) return undefined;
  const name = ["HF_TOKEN", "HUGGING_FACE_HUB_TOKEN"].find(variable);
  const origin = name ?? hubPath("HF_TOKEN_PATH") ?? inHubHome("token");
  const value = name ? variable(name) : (await readSettings(origin, "token file"))?.trim();
  return value ? { value: checkedSecret(value, origin!), origin: origin!, isSaved: !name } : undefined;
}

export function cacheFolder(): string {
  const folder = hubPath("HF_HUB_CACHE") ?? hubPath("HUGGINGFACE_HUB_CACHE") ?? inHubHome("hub");
  if (folder === undefined) throw new UsageError("the Hub's cache cannot be found; set HF_HOME");
  return folder;
}

function inHubHome(name: string): string | undefined {
  const caches = hubPath("XDG_CACHE_HOME") ?? inHomeFolder(".cache");
  const home = hubPath("HF_HOME") ?? (caches && joinPath(caches, "huggingface"));
  return home && joinPath(home, name);
}

/** The path in a variable. As in the Hub's library, the variables in it are expanded, and those that are unset stay. */
function hubPath(name: string): string | undefined {
  const reference = IS_WINDOWS ? /\$(\w+)|\$\{([^}=\0]+)\}|%(\w+)%/g : /\$(\w+)|\$\{([^}=\0]+)\}/g;
  return pathVariable(name)?.replace(
    reference,
    (whole, bare, braced, marked) => environment(bare ?? braced ?? marked) ?? whole,
  );
}
