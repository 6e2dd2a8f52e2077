// Chooses the one source of a run's Google token. If it fails, no other is tried.
import { joinPath } from "../../../util/paths.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import type { ListingContext } from "../../listing.ts";
import {
  checkedSecret,
  inHomeFolder,
  pathVariable,
  readSecretFile,
  readSettings,
  variable,
} from "../../settings.ts";
import { Renewable } from "../renewable.ts";
import type { GoogleToken } from "./library.ts";

const TOKEN = "GOOGLE_OAUTH_ACCESS_TOKEN";
const FILE = "GOOGLE_APPLICATION_CREDENTIALS";

/** Nothing if requests are to go without a token. After `TOKEN`, the order is that of application default credentials. */
export async function findToken(context: ListingContext): Promise<Renewable<GoogleToken> | undefined> {
  const { noSignRequest, instanceCredentials } = context.options;
  if (noSignRequest) return undefined;
  const given = variable(TOKEN);
  if (given) {
    const token = { value: checkedSecret(given, TOKEN), origin: TOKEN };
    return new Renewable(() => Promise.resolve(token));
  }
  const path = pathVariable(FILE) ?? gcloudFile();
  const text = await readSecretFile(FILE) ?? await readSettings(path, "Google credentials file");
  if (text === undefined && !instanceCredentials) return undefined;
  const library = await import("./library.ts");
  return new Renewable(() =>
    text === undefined ? library.tokenOfInstance(context) : library.tokenOfFile(text, path!, context)
  );
}

/** The file that `gcloud auth application-default login` writes. */
function gcloudFile(): string | undefined {
  const windows = IS_WINDOWS ? pathVariable("APPDATA") : undefined;
  const folder = pathVariable("CLOUDSDK_CONFIG") ??
    (windows ? joinPath(windows, "gcloud") : inHomeFolder(".config/gcloud"));
  return folder && joinPath(folder, "application_default_credentials.json");
}
