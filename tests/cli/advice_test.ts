// The way out that a message offers has to fit the situation.
import assert from "node:assert/strict";
import { Hub } from "../resolve/hub.ts";
import { isolated } from "../resolve/support.ts";
import { testCertificates } from "../support/certificates.ts";
import { refuse } from "../support/origin/faults.ts";
import { Desk } from "./desk.ts";

Deno.test("a file that differs from its listing's hash is offered --update, which replaces it", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({ "a.txt": "new text" });
  const at = { env: isolated(desk.path("home"), { HF_ENDPOINT: hub.url }) };
  desk.write("a.txt", "old");
  assert.match((await desk.run(["hf://acme/tiny"], at)).stderr, /; replace it with --update or --force\n/);
  assert.match((await desk.run(["hf://acme/tiny", "--continue"], at)).stderr, /, in place of --continue\n/);
  await desk.succeed(["hf://acme/tiny", "--update"], at);
  assert.equal(desk.read("a.txt"), "new text");
});

Deno.test("a 401 asks for credentials only if none were sent", async () => {
  await using desk = await Desk.open({ faults: [refuse(401)] });
  assert.match((await desk.run([desk.small])).stderr, /; give credentials with --user/);
  assert.match((await desk.run([desk.small, "-u", "a:b"])).stderr, /credentials that haul sent; check them/);
});

Deno.test("--cacert is offered for an unknown authority, and not for a certificate of another name", async () => {
  await using desk = await Desk.open({ tls: true });
  assert.match((await desk.run([desk.small])).stderr, /; give its authority with --cacert/);
  desk.write("ca.pem", (await testCertificates()).ca);
  const host = `other.test:${desk.origin.port}`;
  const args = [
    `https://${host}/small.bin`,
    "--resolve",
    `${host}:127.0.0.1`,
    "--cacert",
    "ca.pem",
    "--proxy=",
  ];
  assert.match((await desk.run(args)).stderr, /; use a host name that the certificate is for/);
});
