import assert from "node:assert/strict";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { createServer, type TlsOptions } from "node:tls";
import { Client } from "../../../src/http/client.ts";
import type { Route } from "../../../src/http/transport/transport.ts";
import { Wire } from "../../../src/http/transport/wire.ts";
import { type Case, testCases } from "../../support/cases.ts";
import {
  AS_AUTHORITY,
  FOR_LOOPBACK,
  issue,
  type Issued,
  testCertificates,
} from "../../support/certificates.ts";
import { isInstalled } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { SMALL } from "../../support/scene.ts";

const ignore = !isInstalled("openssl");
const BOTH_TRANSPORTS: Route[] = [{}, { address: "127.0.0.1" }];
const DAMAGED = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
const { ca } = await testCertificates();

/** Answers with the name of the client's certificate. */
async function serve(options: TlsOptions) {
  const server = createServer(options, (socket) =>
    socket.on("error", () => {}).once("data", () => {
      const name = `${socket.getPeerCertificate()?.subject?.CN ?? "nobody"}`;
      socket.end(`HTTP/1.1 200 OK\r\nContent-Length: ${name.length}\r\nConnection: close\r\n\r\n${name}`);
    }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = new URL(`https://localhost:${(server.address() as AddressInfo).port}/`);
  return { url, [Symbol.dispose]: () => void server.close() };
}

async function get({ href }: URL, route: Route) {
  const wire = new Wire();
  try {
    const { body } = await wire.send({ url: href, headers: {}, route }, new AbortController().signal);
    return await new Response(body).text();
  } finally {
    wire.close();
  }
}

async function clientWith(files: { caCert?: string; cert?: string; key?: string }) {
  using folder = tempFolder();
  const paths = Object.entries(files).map(([option, text]) => {
    Deno.writeTextFileSync(`${folder.path}/${option}`, text);
    return [option, `${folder.path}/${option}`];
  });
  return await Client.create({ proxy: "", ...Object.fromEntries(paths) });
}

testCases("authorities named by a variable", [
  ...["SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"].map((name) => ({
    name,
    file: SMALL,
    origin: { tls: true },
    env: (scene) => ({ [name]: scene.input("ca.pem", ca) }),
  } satisfies Case)),
  {
    name: "SSL_CERT_DIR with a damaged neighbour, on every range",
    origin: { tls: true },
    before: (scene) => scene.input("bundle.crt", `\ufeff${DAMAGED}${ca}`.replaceAll("\n", "\r\n")),
    env: ({ inputs }) => ({ SSL_CERT_DIR: inputs, SSL_CERT_FILE: `${inputs}/gone` }),
    split: true,
  },
  {
    name: "on the second transport",
    file: SMALL,
    origin: { tls: true },
    args: ({ origin }) => ["--resolve", `127.0.0.1:${origin.port}:127.0.0.1`],
    env: (scene) => ({ CURL_CA_BUNDLE: scene.input("ca.pem", ca) }),
  },
]);

Deno.test("a self-signed certificate is accepted if it is the one that was given", { ignore }, async () => {
  for (const extensions of [[AS_AUTHORITY, FOR_LOOPBACK], [AS_AUTHORITY], [FOR_LOOPBACK]]) {
    const own = issue("localhost", extensions);
    using server = await serve(own);
    assert.equal(await get(server.url, { caCerts: [own.cert] }), "nobody");
    await assert.rejects(get(server.url, { caCerts: [issue("localhost", extensions).cert] }), {
      code: "tls",
    });
  }
  for (
    const own of [
      issue("elsewhere", [AS_AUTHORITY]),
      issue("localhost", [AS_AUTHORITY, "extendedKeyUsage=clientAuth"]),
      issue("localhost", [AS_AUTHORITY], undefined, { days: [-2, -1] }),
    ]
  ) {
    using server = await serve(own);
    await assert.rejects(get(server.url, { caCerts: [own.cert] }), { code: "tls" });
  }
});

Deno.test(
  "a chain that only bears a trusted name is refused, also with version 1 in it",
  { ignore },
  async () => {
    for (const rootExtensions of [[AS_AUTHORITY], []]) {
      const [root, namesake] = [issue("root", rootExtensions), issue("root", rootExtensions)];
      const followedBy = (leaf: Issued, next: Issued) => ({ key: leaf.key, cert: leaf.cert + next.cert });
      const middle = issue("middle", [], namesake);
      const chains = [
        issue("localhost", [], namesake),
        issue("localhost", [AS_AUTHORITY, FOR_LOOPBACK], namesake),
        followedBy(issue("localhost", [FOR_LOOPBACK], middle), middle),
        followedBy(issue("localhost", [FOR_LOOPBACK], namesake), root),
      ];
      for (const route of BOTH_TRANSPORTS) {
        for (const chain of chains) {
          using server = await serve(chain);
          await assert.rejects(get(server.url, { ...route, caCerts: [root.cert] }), { code: "tls" });
        }
        using genuine = await serve(followedBy(issue("localhost", [FOR_LOOPBACK], root), root));
        assert.equal(await get(genuine.url, { ...route, caCerts: [root.cert] }), "nobody");
      }
    }
  },
);

Deno.test("a client's certificate is presented at home, and nowhere else", { ignore }, async () => {
  const root = issue("root", [AS_AUTHORITY]);
  const ann = issue("ann", ["extendedKeyUsage=clientAuth"], root);
  const asking = { ca: root.cert, requestCert: true, rejectUnauthorized: false };
  using server = await serve({ ...issue("localhost", [FOR_LOOPBACK], root), ...asking });
  for (const files of [ann, { cert: ann.key + ann.cert }]) {
    const client = await clientWith({ caCert: root.cert, ...files });
    for (const transport of BOTH_TRANSPORTS) {
      const nameFrom = (home: URL, credentialOrigin?: string) =>
        get(server.url, {
          ...client.request(server.url, { home, credentialOrigin }, {}).route,
          ...transport,
        });
      assert.equal(await nameFrom(server.url), "ann");
      assert.equal(await nameFrom(new URL("https://localhost:1")), "nobody");
      assert.equal(await nameFrom(server.url, "https://localhost:1"), "nobody");
    }
    assert.ok(client.routes.to(new URL("https://a.test"), new URL("http://a.test")).identity);
  }
});

Deno.test("certificate files that cannot be used say why", { ignore }, async () => {
  const [ann, bo] = [issue("ann", [FOR_LOOPBACK]), issue("bo", [FOR_LOOPBACK])];
  const mistakes = [
    [{ key: ann.key }, /only with --cert/],
    [{ cert: ann.cert }, /no private key.*--key/],
    [{ cert: ann.key }, /no certificate.*PEM/],
    [{ cert: ann.cert, key: bo.key }, /does not belong/],
    [{ cert: ann.cert, key: ann.key.replaceAll("PRIVATE", "ENCRYPTED PRIVATE") }, /passphrase/],
    [{ caCert: DAMAGED }, /damaged/],
  ] as const;
  for (const [files, message] of mistakes) {
    await assert.rejects(clientWith(files), { code: "usage", message });
  }
});
