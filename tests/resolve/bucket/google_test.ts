import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { Desk } from "../../cli/desk.ts";
import type { Fault } from "../../support/origin.ts";
import { fault, store } from "../store.ts";
import { assertTree, TREE } from "../support.ts";
import { assertNoSignIn, at, type Call, startService } from "./support.ts";

const ONE = store({ a: "a" });
const USER = { type: "authorized_user", client_id: "id", client_secret: "hush1", refresh_token: "hush2" };
const DEFAULT_FILE = "aws/gcloud/application_default_credentials.json";

/** Google's token service, its service for impersonation and the metadata server in one. */
function google({ url, form, headers }: Call): Response {
  if (url.pathname.endsWith(":generateAccessToken")) {
    const accessToken = `as-${headers.get("authorization")!.split(" ")[1]}`;
    return Response.json({ accessToken, expireTime: new Date(Date.now() + 3_600_000) });
  }
  const token = headers.get("metadata-flavor") === "Google"
    ? "instance"
    : form.get("subject_token") ?? (form.has("assertion") ? "account" : "user");
  return Response.json({ access_token: token, token_type: "Bearer", expires_in: 3600 });
}

/** The hosts of Google's services are fixed in its library, so they are reached through a proxy that leads to `url`. */
function tunnelTo(url: string) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const tunnel = async (client: Deno.Conn) => {
    await client.read(new Uint8Array(4096));
    const server = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
    await client.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\n\r\n"));
    await Promise.allSettled([
      client.readable.pipeTo(server.writable),
      server.readable.pipeTo(client.writable),
    ]);
  };
  const tunnels = Array.fromAsync(listener, (client) => ({ done: tunnel(client) }));
  return {
    args: ["--proxy", `http://127.0.0.1:${listener.addr.port}`, "--insecure"],
    async [Symbol.asyncDispose]() {
      listener.close();
      await Promise.all((await tunnels).map(({ done }) => done));
    },
  };
}

const workload = (url: string) => ({
  type: "external_account",
  audience: "//iam.test/pool",
  subject_token_type: "urn:ietf:params:oauth:token-type:jwt",
  token_url: `${url}/v1/token`,
  credential_source: { file: "token" },
});

Deno.test("each kind of Google credentials gives its token, in their order", async (t) => {
  await using desk = await Desk.open({ faults: [ONE] });
  await using service = await startService(google, { tls: true });
  await using metadata = await startService(google);
  await using tunnel = tunnelTo(service.url);
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const files = {
    account: {
      type: "service_account",
      client_email: "reader@project.test",
      private_key: privateKey.export({ type: "pkcs8", format: "pem" }),
    },
    workload: workload(service.url),
    impersonation: {
      type: "impersonated_service_account",
      source_credentials: USER,
      service_account_impersonation_url:
        `${service.url}/v1/projects/-/serviceAccounts/reader:generateAccessToken`,
    },
  };
  for (const [name, file] of Object.entries(files)) desk.write(name, `\ufeff${JSON.stringify(file)}\r\n`);
  desk.write(DEFAULT_FILE, JSON.stringify(USER));
  desk.write("token", "pod");
  const choices: [token: string | undefined, env: object, args: string[]][] = [
    ["typed", { GOOGLE_APPLICATION_CREDENTIALS: "absent" }, ["-H", "Authorization: Bearer typed"]],
    ["given", { GOOGLE_OAUTH_ACCESS_TOKEN: "given", GOOGLE_APPLICATION_CREDENTIALS: "account" }, []],
    ["account", { GOOGLE_APPLICATION_CREDENTIALS: "account" }, []],
    ["pod", { GOOGLE_APPLICATION_CREDENTIALS: "workload" }, []],
    ["as-user", { GOOGLE_APPLICATION_CREDENTIALS: "impersonation" }, []],
    ["user", {}, ["--instance-credentials"]],
    [undefined, {}, ["--no-sign-request"]],
    [undefined, { CLOUDSDK_CONFIG: "absent" }, []],
    ["instance", { CLOUDSDK_CONFIG: "absent" }, ["--instance-credentials"]],
  ];
  for (const [token, env, args] of choices) {
    await t.step(`${token ?? "none"} ${args.join(" ")}`, async () => {
      const options = at(desk, { GCE_METADATA_HOST: new URL(metadata.url).host, ...env });
      await desk.succeed(["gs://things/", "out", "-f", ...tunnel.args, ...args], options);
      const sent = desk.origin.requests.splice(0).map(({ headers }) =>
        headers.get("authorization")?.slice(7)
      );
      assert.deepEqual([sent, metadata.calls.length], [[token, token], token === "instance" ? 1 : 0]);
    });
  }
});

Deno.test("Google credentials that fail say why and what to do, and nothing else is tried", async () => {
  await using desk = await Desk.open({ faults: [ONE] });
  const refusal = { error: "invalid_grant", error_description: "The token hush2 was revoked." };
  await using service = await startService(() => Response.json(refusal, { status: 400 }), { tls: true });
  await using tunnel = tunnelTo(service.url);
  desk.write(DEFAULT_FILE, JSON.stringify(USER));
  desk.write("cut", JSON.stringify(USER).slice(0, -1));
  const failures = {
    "": /invalid_grant \(The token \*\*\* was revoked\); run gcloud auth application-default login/,
    cut: /cannot sign in with cut: it is not a JSON file/,
    absent: /cannot read the GOOGLE_APPLICATION_CREDENTIALS file absent/,
  };
  for (const [GOOGLE_APPLICATION_CREDENTIALS, pattern] of Object.entries(failures)) {
    const args = ["gs://things/", "--instance-credentials", ...tunnel.args];
    assert.doesNotMatch(
      await assertNoSignIn(desk, args, at(desk, { GOOGLE_APPLICATION_CREDENTIALS }), pattern),
      /hush/,
    );
  }
});

Deno.test("a Google token that expires during a run is fetched again, once for all files", async () => {
  const expiring: Fault = (request, next) => {
    if (request.headers.get("authorization") !== "Bearer old" || request.query.has("list-type")) {
      return next(request);
    }
    if (desk.read("token") === "old") desk.write("token", "new");
    return fault(401, "AuthenticationRequired");
  };
  await using desk = await Desk.open({ faults: [expiring, store(TREE)] });
  await using service = await startService(google);
  desk.write("token", "old");
  desk.write(DEFAULT_FILE, JSON.stringify(workload(service.url)));
  await desk.succeed(["gs://things/", "out"], at(desk));
  assertTree(desk, "out", TREE);
  assert.deepEqual(service.calls.map(({ form }) => form.get("subject_token")), ["old", "new"]);
});
