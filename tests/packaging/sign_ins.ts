// Smoke tests of AWS's and Google's packages. They load parts of themselves on demand, a part for each way to sign in.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { dirname, join } from "node:path";
import { store } from "../resolve/store.ts";
import { isolated } from "../resolve/support.ts";
import { hashOf } from "../support/bytes.ts";
import { startOrigin } from "../support/origin.ts";
import { assertSaved, type Place, type Save, SMALL } from "./jobs.ts";

/** What the imitated services hand out, and what the bucket must then be shown. */
const ISSUED = "ISSUEDTOTHESMOKETEST";
const ROLE = "arn:aws:iam::111122223333:role/smoke";
const EXPIRY = "2099-01-01T00:00:00Z";
const NO_METADATA_SERVICE = { AWS_EC2_METADATA_DISABLED: "true", METADATA_SERVER_DETECTION: "none" };

/** Imitates STS, AWS's SSO portal, a container's endpoint and Google's token exchange, and refuses nobody. */
async function issue(request: Request): Promise<Response> {
  const form = new URLSearchParams(await request.text());
  const keys = {
    AccessKeyId: ISSUED,
    SecretAccessKey: "secret",
    SessionToken: "session",
    Expiration: EXPIRY,
  };
  const action = form.get("Action");
  if (action) {
    const element = (name: string, content: string) => `<${name}>${content}</${name}>`;
    const fields = Object.entries(keys).map(([name, value]) => element(name, value)).join("");
    return new Response(
      element(`${action}Response`, element(`${action}Result`, element("Credentials", fields))),
    );
  }
  if (form.has("subject_token")) return Response.json({ access_token: ISSUED, expires_in: 3600 });
  if (!request.headers.has("x-amz-sso_bearer_token")) return Response.json({ ...keys, Token: "session" });
  const expiration = Date.parse(EXPIRY);
  return Response.json({
    roleCredentials: { accessKeyId: ISSUED, secretAccessKey: "secret", sessionToken: "session", expiration },
  });
}

interface Setup {
  scheme?: string;
  /** By their paths in the job's folder, which is also its home. */
  files?: Record<string, string>;
  env?: Record<string, string>;
}

const SETUPS: Record<string, (service: string, folder: string) => Setup> = {
  "an AWS role": () => ({
    files: {
      config: `[default]\nrole_arn=${ROLE}\nsource_profile=own\n` +
        "[profile own]\naws_access_key_id=own\naws_secret_access_key=secret\n",
    },
  }),
  "an AWS web identity": (_service, folder) => ({
    files: { token: "pod" },
    env: { AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: join(folder, "token") },
  }),
  "AWS SSO": (_service, folder) => ({
    files: {
      config: "[default]\nsso_session=team\nsso_account_id=111122223333\nsso_role_name=smoke\n" +
        "[sso-session team]\nsso_start_url=https://sso.example/\nsso_region=eu-west-1\n",
      [`.aws/sso/cache/${hashOf(Buffer.from("team"), "sha1")}.json`]: JSON.stringify({
        accessToken: "login",
        expiresAt: EXPIRY,
      }),
    },
    env: { HOME: folder, USERPROFILE: folder },
  }),
  "an AWS container's endpoint": (service) => ({ env: { AWS_CONTAINER_CREDENTIALS_FULL_URI: service } }),
  "a Google workload identity": (service, folder) => ({
    scheme: "gs",
    files: {
      token: "pod",
      account: JSON.stringify({
        type: "external_account",
        audience: "//iam.example/smoke",
        subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
        token_url: service,
        credential_source: { file: join(folder, "token") },
      }),
    },
    // Google's package would use the https_proxy that `isolated` sets, also for plain HTTP.
    env: { GOOGLE_APPLICATION_CREDENTIALS: join(folder, "account"), no_proxy: "127.0.0.1" },
  }),
};

async function signIn(setupFor: typeof SETUPS[string], save: Save, place: Place) {
  await using bucket = await startOrigin({ faults: [store({ "set/a.bin": SMALL })] });
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, issue);
  const service = `http://127.0.0.1:${server.addr.port}`;
  const { scheme = "s3", files = {}, env } = setupFor(service, place.cwd);
  for (const [name, text] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(place.cwd, name)), { recursive: true });
    Deno.writeTextFileSync(join(place.cwd, name), text);
  }
  const endpoints = {
    AWS_ENDPOINT_URL: bucket.url(""),
    STORAGE_EMULATOR_HOST: bucket.url(""),
    AWS_ENDPOINT_URL_STS: service,
    AWS_ENDPOINT_URL_SSO: service,
  };
  const settings = isolated(place.cwd, { ...NO_METADATA_SERVICE, ...endpoints, ...env });
  await save(`${scheme}://things/set/`, { dir: "out" }, { ...place, env: { ...place.env, ...settings } });
  assertSaved(place, "out/a.bin", SMALL);
  assert.match(bucket.requests.at(-1)!.headers.get("authorization")!, new RegExp(ISSUED));
}

export const SIGN_INS = Object.fromEntries(
  Object.entries(SETUPS).map(([name, setup]) => [
    `a bucket, with ${name}`,
    (save: Save, place: Place) => signIn(setup, save, place),
  ]),
);
