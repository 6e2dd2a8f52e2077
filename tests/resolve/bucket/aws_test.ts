import assert from "node:assert/strict";
import aws4 from "aws4";
import * as fc from "fast-check";
import { parseSections } from "../../../src/resolve/bucket/aws/profiles.ts";
import { RequestSigner } from "../../../src/resolve/bucket/aws/signature.ts";
import { escapePath, escapeValue } from "../../../src/resolve/listing.ts";
import { Desk, POSIX } from "../../cli/desk.ts";
import { hashOf } from "../../support/bytes.ts";
import { testCertificates } from "../../support/certificates.ts";
import type { Fault } from "../../support/origin.ts";
import { fault, store } from "../store.ts";
import { assertTree, bytesOf, TREE } from "../support.ts";
import { assertNoSignIn, at, type Call, KEYS, scopeOf, startService } from "./support.ts";

const ONE = store({ a: "a" });
const ROLE = "arn:aws:iam::123456789012:role/reader";
const SSO_SESSION =
  "[sso-session my work]\nsso_start_url = https://login.test/start\nsso_region = eu-west-1\n";
const SSO = "sso_session = my work\nsso_account_id = 123456789012\nsso_role_name = reader\n";

const keysOf = (id: string) => `aws_access_key_id = ${id}\naws_secret_access_key = s\n`;
const inAnHour = () => new Date(Date.now() + 3_600_000);
const issued = (id: string) => ({
  AccessKeyId: id,
  SecretAccessKey: "issued-secret",
  SessionToken: "issued-token",
  Token: "issued-token",
  Expiration: inAnHour().toISOString(),
});

function stsReply({ form }: Call, id: string): Response {
  const action = form.get("Action");
  const keys = Object.entries(issued(id)).map(([name, value]) => `<${name}>${value}</${name}>`).join("");
  return new Response(
    `<${action}Response><${action}Result><Credentials>${keys}</Credentials></${action}Result></${action}Response>`,
  );
}

/** STS, SSO, a container's agent and an instance's metadata service in one. Each issues keys with its own name. */
function aws(call: Call): Response {
  const { url: { pathname }, form, headers } = call;
  if (form.get("Action") === "AssumeRole") return stsReply(call, `role-of-${scopeOf(call)[0]}`);
  if (form.has("WebIdentityToken")) return stsReply(call, `web-${form.get("WebIdentityToken")}`);
  if (pathname === "/token") return Response.json({ accessToken: "renewed", expiresIn: 3600 });
  if (pathname === "/federation/credentials") {
    const accessKeyId = `sso-${headers.get("x-amz-sso_bearer_token")}`;
    const expiration = inAnHour().getTime();
    return Response.json({
      roleCredentials: { accessKeyId, secretAccessKey: "s", sessionToken: "t", expiration },
    });
  }
  if (pathname === "/agent") return Response.json(issued(`container-${headers.get("authorization")}`));
  if (pathname === "/latest/api/token") return new Response("ticket");
  if (headers.get("x-aws-ec2-metadata-token") !== "ticket") return new Response("", { status: 401 });
  return pathname.endsWith("/reader") ? Response.json(issued("instance")) : new Response("reader");
}

const servicesAt = (url: string) => ({
  AWS_ENDPOINT_URL_STS: url,
  AWS_ENDPOINT_URL_SSO: url,
  AWS_ENDPOINT_URL_SSO_OIDC: url,
  AWS_EC2_METADATA_SERVICE_ENDPOINT: url,
});

function logIn(desk: Desk, token: object): void {
  desk.write(`aws/.aws/sso/cache/${hashOf(bytesOf("my work"), "sha1")}.json`, JSON.stringify(token));
}

/** The ids of the keys that the bucket has seen since the last call. */
function signers(desk: Desk): (string | undefined)[] {
  return [...new Set(desk.origin.requests.splice(0).map((request) => scopeOf(request)[0]))];
}

Deno.test("any request gets the signature that the aws4 package gives it", async () => {
  const signer = new RequestSigner();
  const text = fc.string({
    unit: fc.oneof(fc.string({ unit: "grapheme", maxLength: 1 }), fc.constantFrom(..."/ +%&=*!")),
  });
  const word = fc.constantFrom("a", "b  c", "d/e=");
  const time = fc.integer({ min: 0, max: 3 }).map((step) => 1_700_000_000_000 + step * 43_200_500);
  const keys = fc.constantFrom(
    ...["one", "two"].map((id) => ({
      accessKeyId: id,
      secretAccessKey: `${id}/+`,
      sessionToken: id === "one" ? "t=" : undefined,
      origin: "",
    })),
  );
  await fc.assert(
    fc.property(text, fc.option(text), word, time, keys, (key, prefix, value, now, keys) => {
      const query = prefix === null ? "" : `?prefix=${escapeValue(prefix)}&attributes=&list-type=2`;
      const url = new URL(`http://store.test:9000/a:b/x${escapePath(key)}${query}`);
      const { headers } = signer.sign(
        { method: "GET", url, headers: { "x-amz-own": value } },
        keys,
        "eu-west-1",
        now,
      );
      const { authorization, ...rest } = headers;
      const request = {
        service: "s3",
        region: "eu-west-1",
        path: url.pathname + url.search,
        headers: { ...rest, host: url.host },
      };
      assert.equal(authorization, aws4.sign(request, keys).headers.Authorization);
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("the AWS files are read with nested settings, comments and CRLF", () => {
  const text =
    '; mine\r\n[profile  "my work"] # note\r\n  Region="a" # near\r\n  s3 =\r\n    region = b\r\n\r\n  key = c=d\r\n';
  assert.deepEqual(
    parseSections(text),
    new Map([["profile my work", new Map([["region", "a"], ["s3.region", "b"], ["key", "c=d"]])]]),
  );
});

Deno.test("each source of keys signs, and they rank as in the aws tool", POSIX, async (t) => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(aws);
  desk.write("token", "pod\n");
  desk.write("keys.json", JSON.stringify({ Version: 1, ...issued("process") }));
  logIn(desk, { accessToken: "cached", expiresAt: inAnHour() });
  desk.write("aws/credentials", `[file]\n${keysOf("file")}[sso]\n${keysOf("stale")}[self]\n${keysOf("own")}`);
  const profiles = {
    file: "credential_process = cat keys.json\n",
    process: `credential_process = cat "keys.json"\n${keysOf("config")}`,
    sso: SSO,
    '"my role"': `ROLE_ARN = ${ROLE}\nsource_profile = file\ndefaults_mode = auto\n`,
    chain: `role_arn = ${ROLE}\nsource_profile = my role\n`,
    self: `role_arn = ${ROLE}\nsource_profile = self\n`,
    ssoRole: `role_arn = ${ROLE}\nsource_profile = sso\n`,
    web: `role_arn = ${ROLE}\nweb_identity_token_file = aws/web\n`,
    ec2: `role_arn = ${ROLE}\ncredential_source = Ec2InstanceMetadata\n`,
  };
  desk.write("aws/web", "laptop");
  desk.write(
    "aws/config",
    Object.entries(profiles).map(([name, text]) => `[profile ${name}]\n${text}`).join("") + SSO_SESSION,
  );
  const pod = { AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: "token" };
  const container = {
    AWS_CONTAINER_CREDENTIALS_FULL_URI: `${service.url}/agent`,
    AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: "token",
  };
  const choices: [signer: string | undefined, env: object, args: string[], requests: number][] = [
    ["first", { ...KEYS, ...pod, AWS_PROFILE: "chain" }, [], 0],
    ["file", { ...KEYS, ...pod }, ["--profile", "file"], 0],
    ["role-of-file", { ...pod, AWS_PROFILE: "my role" }, [], 1],
    ["role-of-role-of-file", {}, ["--profile", "chain"], 2],
    ["role-of-own", {}, ["--profile", "self"], 1],
    ["role-of-sso-cached", {}, ["--profile", "ssoRole"], 2],
    ["role-of-instance", {}, ["--profile", "ec2"], 4],
    ["web-pod", { ...pod, ...container, AWS_PROFILE: "sso" }, [], 1],
    ["web-laptop", {}, ["--profile", "web"], 1],
    ["sso-cached", { ...container, AWS_PROFILE: "sso" }, [], 1],
    ["process", { AWS_PROFILE: "process" }, [], 0],
    ["container-pod", container, ["--instance-credentials"], 1],
    ["instance", {}, ["--instance-credentials"], 3],
    [undefined, {}, [], 0],
    [undefined, { ...KEYS, ...pod, AWS_PROFILE: "sso" }, ["--no-sign-request"], 0],
  ];
  for (const [signer, env, args, requests] of choices) {
    await t.step(`${signer ?? "unsigned"} ${args.join(" ")}`, async () => {
      desk.origin.requests.length = service.calls.length = 0;
      const options = at(desk, { ...servicesAt(service.url), ...env });
      const { stderr } = await desk.succeed(["s3://things/", "out", "-f", "-q", ...args], options);
      assert.deepEqual([signers(desk), service.calls.length, stderr], [[signer], requests, ""]);
    });
  }
});

Deno.test("a credential_process gets its words as typed, alone and under a role", POSIX, async () => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(aws);
  desk.write("keys.json", `\ufeff${JSON.stringify({ Version: 1, ...issued("process") })}`);
  const command = `sh -c 'printf "%s\\n" "$@" > words ; cat ; cat keys.json' - $HOME a&b #1 "c ;d" e\\ f *`;
  desk.write(
    "aws/config",
    `[profile own]\ncredential_process = ${command}\n[profile role]\nrole_arn = ${ROLE}\nsource_profile = own\n`,
  );
  for (const [AWS_PROFILE, signer] of [["own", "process"], ["role", "role-of-process"]]) {
    desk.origin.requests.length = 0;
    await desk.succeed(["s3://things/", AWS_PROFILE], at(desk, { ...servicesAt(service.url), AWS_PROFILE }));
    assert.deepEqual([signers(desk), desk.read("words")], [[signer], "$HOME\na&b\n#1\nc ;d\ne f\n*\n"]);
  }
});

Deno.test("a source that fails says why and what to do, and nothing else is tried", POSIX, async (t) => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(({ url, form }) =>
    url.pathname === "/agent"
      ? Response.json({ Code: "Forbidden", Message: "No role." }, { status: 403 })
      : new Response(
        `<ErrorResponse><Error><Code>AccessDenied</Code><Message>Not for ${
          form.get("WebIdentityToken") ?? "you"
        }.</Message></Error></ErrorResponse>`,
        { status: 403 },
      )
  );
  desk.write("token", "hush");
  desk.write("keys.json", JSON.stringify({ Version: 1, ...issued("process") }));
  desk.write("aws/credentials", "[good]\ncredential_process = cat keys.json\n");
  logIn(desk, { accessToken: "hush", expiresAt: "2020-01-01T00:00:00Z" });
  const role = `role_arn = ${ROLE}\nsource_profile =`;
  const profiles: Record<string, [string, RegExp]> = {
    sso: [SSO, /expired.*run aws sso login --profile sso, .*--no-sign-request/],
    ssoRole: [`${role} sso\n`, /the profile ssoRole: .*run aws sso login --profile sso,/],
    noSession: [SSO.replace("my work", "other"), /sso-session is not in/],
    login: [`login_session = ${ROLE}\n`, /run aws login --profile login/],
    role: [`${role} role\n${keysOf("own")}`, /AccessDenied \(Not for you\); check the role/],
    processRole: [`${role} good\n`, /AccessDenied \(Not for you\); check the role/],
    mfa: [`${role} role\nmfa_serial = x\n`, /MFA code; first run eval/],
    circle: [`${role} circle2\n`, /is a circle/],
    circle2: [`${role} circle\n`, /is a circle/],
    orphan: [`role_arn = ${ROLE}\n${keysOf("own")}`, /needs either a source_profile or/],
    process: ["credential_process = sh -c 'echo hush >&2 && false'\n", /its credential_process failed/],
    half: ["aws_access_key_id = a\n", /has only one of/],
  };
  desk.write(
    "aws/config",
    Object.entries(profiles).map(([name, [text]]) => `[profile ${name}]\n${text}`).join("") + SSO_SESSION,
  );
  const pod = { AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: "token" };
  const failures: [object, RegExp][] = [
    ...Object.entries(profiles).map((
      [AWS_PROFILE, [, pattern]],
    ): [object, RegExp] => [{ AWS_PROFILE }, pattern]),
    [{ AWS_PROFILE: "absent" }, /check AWS_PROFILE/],
    [pod, /AccessDenied \(Not for \*\*\*\); check AWS_ROLE_ARN/],
    [{ ...pod, AWS_ROLE_ARN: "" }, /set AWS_ROLE_ARN/],
    [{ ...pod, AWS_WEB_IDENTITY_TOKEN_FILE: "absent" }, /cannot read the AWS_WEB_IDENTITY_TOKEN_FILE file/],
    [{ AWS_CONTAINER_CREDENTIALS_FULL_URI: `${service.url}/agent` }, /Forbidden \(No role\)/],
    [{ AWS_EC2_METADATA_DISABLED: "true" }, /AWS_EC2_METADATA_DISABLED is true/],
  ];
  for (const [env, pattern] of failures) {
    await t.step(JSON.stringify(env), async () => {
      const args = ["s3://things/", "--instance-credentials", "--failed", "failed"];
      const stderr = await assertNoSignIn(
        desk,
        args,
        at(desk, { ...servicesAt(service.url), ...env }),
        pattern,
      );
      assert.doesNotMatch(stderr + desk.read("failed"), /hush/);
      assert.deepEqual(service.calls.filter(({ url }) => url.pathname.startsWith("/latest")), []);
    });
  }
});

Deno.test("keys that expire during a run are fetched again, once for all files, with the pod's new token", async () => {
  const expiring: Fault = (request, next) => {
    if (scopeOf(request)[0] !== "web-old" || request.query.has("list-type")) return next(request);
    if (desk.read("token") === "old") desk.write("token", "new");
    return fault(400, "ExpiredToken");
  };
  await using desk = await Desk.open({ faults: [expiring, store(TREE)] });
  await using service = await startService(aws);
  desk.write("token", "old");
  const env = { ...servicesAt(service.url), AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: "token" };
  const { stderr, text } = await desk.succeed(["s3://things/", "out", "--dump", "--json"], at(desk, env));
  assertTree(desk, "out", TREE);
  assert.deepEqual(service.calls.map(({ form }) => form.get("WebIdentityToken")), ["old", "new"]);
  assert.doesNotMatch(stderr + text, /issued-/);
});

Deno.test("an SSO token that has run out is renewed with its refresh token", POSIX, async () => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(aws);
  desk.write("aws/config", `[default]\n${SSO}${SSO_SESSION}`);
  logIn(desk, {
    accessToken: "old",
    expiresAt: new Date(0),
    clientId: "i",
    clientSecret: "s",
    refreshToken: "r",
  });
  await desk.succeed(["s3://things/a"], at(desk, servicesAt(service.url)));
  assert.deepEqual(signers(desk), ["sso-renewed"]);
});

Deno.test("a refusal of an unsigned request names the ways to sign in", async () => {
  await using desk = await Desk.open({ faults: [() => fault(403, "AccessDenied")] });
  for (const url of ["s3://things/", "gs://things/a"]) {
    assert.match(
      (await desk.run([url], at(desk))).stderr,
      /no credentials were found.*--instance-credentials/,
    );
    assert.match(
      (await desk.run([url, "--no-sign-request"], at(desk))).stderr,
      /leave out --no-sign-request/,
    );
  }
});

Deno.test("--endpoint-url and --region win over the environment, and that over the profile", async () => {
  await using desk = await Desk.open({ faults: [ONE] });
  desk.write("aws/config", `[default]\nregion = in-profile\nendpoint_url = ${desk.url("")}\n`);
  const choices = [
    ["in-profile", { AWS_ENDPOINT_URL: "" }, []],
    ["in-env", { AWS_REGION: "in-env" }, []],
    ["given", { AWS_REGION: "in-env", AWS_ENDPOINT_URL_S3: "http://127.0.0.1:0" }, [
      "--region=given",
      `--endpoint-url=${desk.url("/")}`,
    ]],
  ] as const;
  for (const [region, env, args] of choices) {
    await desk.succeed(["s3://things/a", region, ...args], at(desk, { ...KEYS, ...env }));
    assert.equal(scopeOf(desk.origin.requests.at(-1)!)[2], region);
  }
  assert.equal((await desk.run(["s3://things/a", "--endpoint-url", "host:9000"], at(desk))).code, 2);
});

Deno.test("the AWS tools' CA bundle is trusted for S3 and STS, and for no other server", async () => {
  await using desk = await Desk.open({ tls: true, faults: [ONE] });
  await using service = await startService(aws, { tls: true });
  desk.write("ca.pem", (await testCertificates()).ca);
  desk.write(
    "aws/config",
    `[profile own]\nca_bundle = ca.pem\nrole_arn = ${ROLE}\nsource_profile = own\n${keysOf("own")}`,
  );
  assert.match((await desk.run(["s3://things/a"], at(desk))).stderr, /certificate/);
  await desk.succeed(["s3://things/a", "1", "--profile", "own"], at(desk, servicesAt(service.url)));
  assert.deepEqual(signers(desk), ["role-of-own"]);
  const { code, stderr } = await desk.run([], {
    ...at(desk, { AWS_CA_BUNDLE: "ca.pem" }),
    stdin: `s3://things/a 2\n${service.url}/b\n`,
  });
  assert.deepEqual([code, desk.read("2"), service.calls.length], [1, "a", 1], stderr);
});

Deno.test("a container's agent and an instance's service are never asked through a proxy", async () => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(aws);
  await using proxy = await startService(() => new Response("", { status: 502 }));
  const env = { ...servicesAt(service.url), http_proxy: proxy.url, HTTP_PROXY: proxy.url, no_proxy: "" };
  for (const own of [{}, { AWS_CONTAINER_CREDENTIALS_FULL_URI: `${service.url}/agent` }]) {
    await desk.succeed(
      ["s3://things/a", "-f", "--proxy=", "--instance-credentials"],
      at(desk, { ...env, ...own }),
    );
  }
  assert.deepEqual(proxy.calls, []);
});

Deno.test("keys that are still refused after their renewal are explained", async () => {
  await using desk = await Desk.open({ faults: [() => fault(403, "InvalidAccessKeyId")] });
  await using service = await startService((_, index) => Response.json(issued(`key${index}`)));
  const { stderr } = await desk.run(
    ["s3://things/"],
    at(desk, { AWS_CONTAINER_CREDENTIALS_FULL_URI: service.url }),
  );
  assert.match(stderr, /\(InvalidAccessKeyId\); check the access key id from the container's/);
  assert.equal(service.calls.length, 2);
});
