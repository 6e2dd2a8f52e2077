import { UsageError } from "../../util/errors.ts";
import { joinPath } from "../../util/paths.ts";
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

/** The user's token, and the variable or file that it came from. */
export async function findToken(): Promise<{ value: string; origin: string } | undefined> {
  const name = ["HF_TOKEN", "HUGGING_FACE_HUB_TOKEN"].find(variable);
  const origin = name ?? pathVariable("HF_TOKEN_PATH") ?? inHubHome("token");
  const value = name ? variable(name) : (await readSettings(origin, "token file"))?.trim();
  return value ? { value: checkedSecret(value, origin!), origin: origin! } : undefined;
}

export function cacheFolder(): string {
  const folder = pathVariable("HF_HUB_CACHE") ?? pathVariable("HUGGINGFACE_HUB_CACHE") ?? inHubHome("hub");
  if (folder === undefined) throw new UsageError("the Hub's cache cannot be found; set HF_HOME");
  return folder;
}

function inHubHome(name: string): string | undefined {
  const caches = pathVariable("XDG_CACHE_HOME") ?? inHomeFolder(".cache");
  const home = pathVariable("HF_HOME") ?? (caches && joinPath(caches, "huggingface"));
  return home && joinPath(home, name);
}
