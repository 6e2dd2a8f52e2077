import { HaulError, UsageError } from "../../util/errors.ts";
import { checkedSecret, variable } from "../settings.ts";
import { type Profile, readProfile, type Section } from "./aws_profile.ts";
import { runCredentialProcess } from "./credential_process.ts";

export interface AwsKeys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  /** Milliseconds since 1970. */
  expiresAt?: number;
  /** Where they came from, for messages. */
  origin: string;
}

const RENEW_AHEAD = 15 * 60_000;
/** Requests that were signed before a renewal are still refused for a moment after it. */
const RENEWAL_PAUSE = 2000;

/** The keys of a run, fetched again when they run out. */
export class AwsKeyStore {
  #keys: Promise<AwsKeys | undefined>;
  #renewAt = Infinity;
  #renewal: { at: number; hasChanged: Promise<boolean> } | undefined;
  readonly #signal: AbortSignal | undefined;

  constructor(profile: Profile, signal?: AbortSignal) {
    this.#signal = signal;
    this.#keys = this.#load(profile);
  }

  /** Nothing if the user has none. */
  current(): Promise<AwsKeys | undefined> {
    if (Date.now() >= this.#renewAt) {
      const old = this.#keys;
      this.#renewAt = Infinity;
      // The old keys may last to the end of the run. If not, the refusal leads to another try.
      this.#keys = readProfile().then((profile) => this.#load(profile)).catch(() => old);
    }
    return this.#keys;
  }

  /** After a refusal of the keys. Resolves to whether there are others now. */
  renew(): Promise<boolean> {
    if (this.#renewal && performance.now() < this.#renewal.at + RENEWAL_PAUSE) {
      return this.#renewal.hasChanged;
    }
    const old = this.#keys;
    const fresh = readProfile().then((profile) => this.#load(profile));
    this.#keys = fresh.catch(() => old);
    const hasChanged = Promise.all([old, fresh])
      .then(([a, b]) => a?.accessKeyId !== b?.accessKeyId || a?.sessionToken !== b?.sessionToken)
      .finally(() => this.#renewal!.at = performance.now());
    this.#renewal = { at: Infinity, hasChanged };
    return hasChanged;
  }

  async #load(profile: Profile): Promise<AwsKeys | undefined> {
    const keys = await findKeys(profile, this.#signal);
    const life = (keys?.expiresAt ?? Infinity) - Date.now();
    // Keys that live less than twice `RENEW_AHEAD` would otherwise be fetched again for every request.
    this.#renewAt = life > 0 ? Date.now() + Math.max(life - RENEW_AHEAD, life / 2, RENEWAL_PAUSE) : Infinity;
    return keys;
  }
}

/** Looks where the AWS tools do, in their order, but never asks an instance's metadata service. */
async function findKeys(profile: Profile, signal?: AbortSignal): Promise<AwsKeys | undefined> {
  const fromEnvironment = keysIn((name) => variable(name.toUpperCase()), "the environment");
  if (fromEnvironment) return fromEnvironment;
  const origin = `the profile ${profile.name}`;
  if (profile.isMissing) {
    throw new UsageError(`${origin} is in neither ~/.aws/credentials nor ~/.aws/config; check AWS_PROFILE`);
  }
  const setting = (name: string): string | undefined =>
    profile.credentials.get(name) ?? profile.config.get(name);
  const command = setting("credential_process");
  const need = setting("role_arn") ?? variable("AWS_WEB_IDENTITY_TOKEN_FILE")
    ? "a role"
    : !command && (setting("sso_session") ?? setting("sso_start_url") ?? setting("login_session")) && "SSO";
  if (need) {
    const which = profile.name === "default" ? "" : ` --profile ${profile.name}`;
    throw new HaulError(
      "failed",
      `${origin} needs ${need}, which haul cannot sign in with; ` +
        `first run: eval "$(aws configure export-credentials${which} --format env)"`,
    );
  }
  const inSection = (section: Section): AwsKeys | undefined => keysIn((name) => section.get(name), origin);
  return inSection(profile.credentials) ??
    (command ? await runCredentialProcess(command, origin, signal) : inSection(profile.config));
}

function keysIn(get: (name: string) => string | undefined, origin: string): AwsKeys | undefined {
  const [accessKeyId, secretAccessKey] = [get("aws_access_key_id"), get("aws_secret_access_key")];
  if (!accessKeyId && !secretAccessKey) return undefined;
  if (!accessKeyId || !secretAccessKey) {
    throw new UsageError(`${origin} has only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; set both`);
  }
  const token = get("aws_session_token") ?? get("aws_security_token");
  return {
    accessKeyId: checkedSecret(accessKeyId, `the access key id in ${origin}`),
    secretAccessKey,
    sessionToken: token && checkedSecret(token, `the session token in ${origin}`),
    origin,
  };
}
