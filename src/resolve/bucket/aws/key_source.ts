// Chooses the one source of a run's AWS keys, in the order of the aws tool. If it fails, no other is tried.
import { UsageError } from "../../../util/errors.ts";
import { variable } from "../../settings.ts";
import { Renewable } from "../renewable.ts";
import { type AwsKeys, keysIn } from "./keys.ts";
import { kindOf, readSections, type Section } from "./profiles.ts";
import type { Provider, SignIn } from "./providers.ts";

/** Nothing if requests are to go unsigned. */
export function findKeys(signIn: SignIn): Renewable<AwsKeys> | undefined {
  const fetch = chooseSource(signIn);
  return fetch && new Renewable(fetch);
}

function chooseSource(signIn: SignIn): (() => Promise<AwsKeys>) | undefined {
  const { context: { options, signal }, sections, profile: name } = signIn;
  // A profile that is given as an option wins over the environment, and one in AWS_PROFILE does not.
  const heedsEnvironment = options.profile === undefined;
  const inEnvironment = heedsEnvironment && !options.noSignRequest &&
    keysIn((key) => variable(key.toUpperCase()), "the environment");
  if (inEnvironment) return () => Promise.resolve(inEnvironment);

  const profile = sections.get(`profile ${name}`);
  if (!profile && name !== "default") {
    throw new UsageError(
      `the profile ${name} is in neither ~/.aws/credentials nor ~/.aws/config; ` +
        `check ${heedsEnvironment ? "AWS_PROFILE" : "--profile"}`,
    );
  }
  if (options.noSignRequest) return undefined;
  const provided = (provider: Provider) => async (): Promise<AwsKeys> =>
    await (await import("./providers.ts")).provide(provider, signIn);
  const kind = profile && kindOf(profile);
  if (kind !== "role" && heedsEnvironment && variable("AWS_WEB_IDENTITY_TOKEN_FILE")) {
    return provided("webIdentity");
  }
  if (kind === "keys") {
    keysOfProfile(name, profile);
    // Another program may replace them in the file during the run.
    return async () => keysOfProfile(name, (await readSections()).get(`profile ${name}`));
  }
  if (kind === "process") {
    const command = profile!.get("credential_process")!;
    return async () =>
      await (await import("./credential_process.ts")).runCredentialProcess(command, name, signal);
  }
  if (kind) return provided("profile");
  if (variable("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") ?? variable("AWS_CONTAINER_CREDENTIALS_FULL_URI")) {
    return provided("container");
  }
  return options.instanceCredentials ? provided("instance") : undefined;
}

function keysOfProfile(name: string, profile: Section | undefined): AwsKeys {
  const keys = keysIn((key) => profile?.get(key), `the profile ${name}`);
  if (keys) return keys;
  throw new UsageError(`the profile ${name} no longer has keys; put them back and run again`);
}
