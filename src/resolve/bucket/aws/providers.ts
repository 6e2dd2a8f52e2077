// Keys from AWS's own provider packages. This module is loaded only when a run needs one of them.
import { fromHttp } from "@aws-sdk/credential-provider-http";
import { fromIni } from "@aws-sdk/credential-provider-ini";
import { fromWebToken } from "@aws-sdk/credential-provider-web-identity";
import { externalDataInterceptor, getHomeDir } from "@smithy/core/config";
import { fromInstanceMetadata } from "@smithy/credential-provider-imds";
import { join } from "node:path";
import type { HaulError } from "../../../util/errors.ts";
import { abortable, environment } from "../../../util/system.ts";
import type { ListingContext } from "../../listing.ts";
import { readSecretFile, variable } from "../../settings.ts";
import { askService, signInError, USE_NO_KEYS } from "../sign_in.ts";
import { runCredentialProcess } from "./credential_process.ts";
import { type AwsKeys, checkedKeys, keysIn } from "./keys.ts";
import { kindOf, type Section, type Sections, withOneKind } from "./profiles.ts";

export type Provider = keyof typeof PROVIDERS;

/** What the providers need to know. */
export interface SignIn {
  context: ListingContext;
  sections: Sections;
  profile: string;
  region: string;
  /** Called for each URL before it is asked. */
  trust(url: URL): void;
}

/** One try at getting keys, and what to say if it fails. */
interface Attempt {
  origin: string;
  advice: string;
  /** A refusal by STS then concerns the role, whatever `advice` says about the credentials that assume it. */
  assumesRole?: boolean;
  secrets?: string[];
  fetch(): Promise<Omit<AwsKeys, "origin"> & { expiration?: Date }>;
}

const PROVIDERS = { profile, webIdentity, container, instance };
/** Without a logger the packages print their warnings. */
const logger = { debug(): void {}, info(): void {}, warn(): void {}, error(): void {} };
const CHECK_ROLE = "check the role, its trust policy and the credentials that assume it";

/** Makes a new provider at each call, because one that is kept would answer from its own cache. */
export async function provide(provider: Provider, signIn: SignIn): Promise<AwsKeys> {
  const { signal } = signIn.context;
  shareSections(signIn.sections);
  const attempt = await PROVIDERS[provider](signIn);
  const { origin, advice, secrets } = attempt;
  const fetching = async (): ReturnType<Attempt["fetch"]> => await attempt.fetch();
  const { accessKeyId, secretAccessKey, sessionToken, expiration } = await abortable(fetching(), signal)
    .catch((error) => {
      signal?.throwIfAborted();
      // Only the clients' own errors have `$fault`, and those of SSO and `aws login` come wrapped.
      const way = attempt.assumesRole && error?.$fault ? CHECK_ROLE : advice;
      throw signInError(origin, reasonFor(error), `${way}, or ${USE_NO_KEYS}`, secrets);
    });
  return checkedKeys({
    accessKeyId,
    secretAccessKey,
    sessionToken,
    expiresAt: expiration?.getTime(),
    origin,
  });
}

/** The service's code and words, where the failure is a service's. */
function reasonFor(error: unknown): unknown {
  const { Code, Message, $fault, name, message } = Object(error);
  const code = Code ?? ($fault && name);
  if (code) return `${code} (${String(Message ?? message).replace(/\.$/, "")})`;
  return /aws sso login/.test(message) ? "its SSO login is missing or has expired" : error;
}

/** A role, a web identity, SSO or `aws login`. */
async function profile(signIn: SignIn): Promise<Attempt> {
  const { sections, profile: name, region } = signIn;
  const origin = `the profile ${name}`;
  const [baseName, base] = baseOf(name, sections);
  const named = baseName === "default" ? "" : ` --profile ${baseName}`;
  const fetch = (): ReturnType<Attempt["fetch"]> =>
    fromIni({ profile: name, logger, clientConfig: clientConfig(signIn), parentClientConfig: { region } })();
  if (base.get("credential_source") === "Ec2InstanceMetadata") checkInstanceServiceIsAllowed();
  const common = { origin, fetch, assumesRole: name !== baseName };
  switch (kindOf(base)) {
    case "sso":
      if (base.has("sso_session") && !sections.has(`sso-session ${base.get("sso_session")}`)) {
        throw signInError(
          origin,
          "its sso-session is not in ~/.aws/config",
          `run aws configure sso, or ${USE_NO_KEYS}`,
        );
      }
      return { ...common, advice: `run aws sso login${named}` };
    case "login":
      return { ...common, advice: `run aws login${named}` };
    case "process": {
      // The packages get the program's keys as if the profile held them.
      const keys = await runCredentialProcess(
        base.get("credential_process")!,
        baseName,
        signIn.context.signal,
      );
      const withKeys = new Map([
        ["aws_access_key_id", keys.accessKeyId],
        ["aws_secret_access_key", keys.secretAccessKey],
      ]);
      if (keys.sessionToken) withKeys.set("aws_session_token", keys.sessionToken);
      shareSections(new Map(sections).set(`profile ${baseName}`, withKeys));
      return { ...common, advice: CHECK_ROLE, secrets: [keys.secretAccessKey, keys.sessionToken ?? ""] };
    }
    default:
      return { ...common, advice: CHECK_ROLE };
  }
}

/** The profile at the end of a chain of roles, whose credentials assume the first of them. */
function baseOf(first: string, sections: Sections): [name: string, profile: Section] {
  const fail = (reason: string, advice = "check ~/.aws/config"): HaulError =>
    signInError(`the profile ${first}`, reason, advice);
  for (let name = first, seen = new Set<string>(); !seen.has(name);) {
    seen.add(name);
    const profile = sections.get(`profile ${name}`);
    if (!profile) throw fail(`its source_profile ${name} does not exist`);
    const kind = kindOf(profile);
    if (!kind) throw fail(`its source_profile ${name} has no credentials`);
    // Damaged keys are named here, as the packages would only say that they found none.
    if (kind === "keys") keysIn((key) => profile.get(key), `the profile ${name}`);
    if (kind !== "role") return [name, profile];
    if (profile.has("mfa_serial")) {
      throw fail(
        "its role needs an MFA code",
        `first run eval "$(aws configure export-credentials --profile ${first} --format env)", and leave out --profile`,
      );
    }
    if (profile.has("source_profile") === profile.has("credential_source")) {
      throw fail("a role_arn needs either a source_profile or a credential_source");
    }
    const source = profile.get("source_profile") ?? name;
    if (source === name) return [name, profile];
    name = source;
  }
  throw fail("its chain of source_profile settings is a circle");
}

/** As on Kubernetes. The token is read each time, since it is replaced while the pod runs. */
async function webIdentity(signIn: SignIn): Promise<Attempt> {
  const origin = "the web identity in AWS_WEB_IDENTITY_TOKEN_FILE";
  const setting = (key: string): string | undefined =>
    variable(`AWS_${key.toUpperCase()}`) ?? signIn.sections.get(`profile ${signIn.profile}`)?.get(key);
  const roleArn = setting("role_arn");
  if (!roleArn) throw signInError(origin, "no role is named", "set AWS_ROLE_ARN");
  const webIdentityToken = await readSecretFile("AWS_WEB_IDENTITY_TOKEN_FILE");
  return {
    origin,
    advice: "check AWS_ROLE_ARN and the role's trust policy",
    secrets: [webIdentityToken!],
    fetch: fromWebToken({
      roleArn,
      roleSessionName: setting("role_session_name"),
      webIdentityToken: webIdentityToken!,
      logger,
      clientConfig: clientConfig(signIn),
      parentClientConfig: { region: signIn.region },
    }),
  };
}

/** As on ECS, and with EKS Pod Identity. */
async function container(): Promise<Attempt> {
  const token = await readSecretFile("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE") ??
    variable("AWS_CONTAINER_AUTHORIZATION_TOKEN") ?? "";
  return {
    origin: "the container's credentials endpoint",
    advice: "check the role of the task or pod, and the AWS_CONTAINER_* variables",
    secrets: [token],
    fetch: () =>
      fromHttp({
        awsContainerAuthorizationToken: token,
        // The package would send the file's final line break, which no header may hold.
        awsContainerAuthorizationTokenFile: "",
        timeout: 2000,
        maxRetries: 1,
        logger,
      })(),
  };
}

function instance({ profile }: SignIn): Attempt {
  checkInstanceServiceIsAllowed();
  return {
    origin: "the instance's role",
    advice: "check that this is an EC2 instance with a role (a container needs a hop limit of 2)",
    fetch: fromInstanceMetadata({ profile, timeout: 1000, maxRetries: 1, logger }),
  };
}

function checkInstanceServiceIsAllowed(): void {
  if (variable("AWS_EC2_METADATA_DISABLED")?.toLowerCase() !== "true") return;
  throw signInError("the instance's role", "AWS_EC2_METADATA_DISABLED is true", "unset it");
}

/** A request as the packages' clients hand it over. */
interface ClientRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query?: Record<string, string>;
  headers: Record<string, string>;
  body?: Uint8Array | string;
}

/** The settings of the clients for STS and SSO. They have no region, which would replace that of an SSO session. */
function clientConfig({ context, profile, trust }: SignIn): Record<string, unknown> {
  const handle = async (request: ClientRequest): Promise<object> => {
    const { method, protocol, hostname, port, path, query, headers, body } = request;
    const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ""}${path}`);
    url.search = new URLSearchParams(query).toString();
    trust(url);
    const reply = await askService(context, { method, url, headers, body });
    return { response: { statusCode: reply.status, headers: reply.headers, body: reply.body } };
  };
  // With `defaults_mode = auto` a client would ask the instance's metadata service for its region.
  return { profile, logger, defaultsMode: "standard", requestHandler: { handle } };
}

/** Has the packages read `sections` in place of the two files, so that they and haul see the same profiles. */
function shareSections(sections: Sections): void {
  const text = [...sections].filter(([title]) => title.includes(" ")).flatMap(([title, section]) => [
    // The parser keeps a title under `TYPE.NAME`, and takes a name with spaces only in that form.
    `[${title.replace(" ", ".")}]`,
    ...[...title.startsWith("profile ") ? withOneKind(section) : section].map(([key, value]) =>
      `${key}=${value}`
    ),
  ]).join("\n");
  const files = [["AWS_CONFIG_FILE", "config", text], ["AWS_SHARED_CREDENTIALS_FILE", "credentials", ""]];
  for (const [name, file, content] of files) {
    const path = environment(name) ?? join(getHomeDir(), ".aws", file);
    externalDataInterceptor.interceptFile(path, content);
    if (path.startsWith("~/")) {
      externalDataInterceptor.interceptFile(join(getHomeDir(), path.slice(2)), content);
    }
  }
}
