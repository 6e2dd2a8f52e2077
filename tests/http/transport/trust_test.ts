// haul changes to the second transport by itself, so that transport must accept no certificate that curl refuses.
// Each chain is shown to both, which keeps the table honest about what curl does.
import assert from "node:assert/strict";
import { Wire } from "../../../src/http/transport/wire.ts";
import { AS_AUTHORITY, issue, type Issued, type Terms } from "../../support/certificates.ts";
import { isInstalled } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";

/** What a server sends, its own certificate first, and what the client trusts. */
interface Chain {
  sent: Issued[];
  trusted: Issued[];
}

type Link = [name: string, extensions: string[], terms?: Terms];
type Flaw = [extensions: string[], terms?: Terms];
type Table = Record<string, () => Chain>;

const HOST = "files.corp.test";
const FOR_HOST = `subjectAltName=DNS:${HOST}`;
const NO_AUTHORITY = "basicConstraints=CA:FALSE";
const ROOT: Link = ["root", [AS_AUTHORITY]];
const MIDDLE: Link = ["middle", [AS_AUTHORITY]];
const LEAF: Link = [HOST, [FOR_HOST]];
const COMMON_NAME_LEAF: Link = [HOST, [NO_AUTHORITY]];
const EXPIRED: Terms = { days: [-3, -1] };

/** Each certificate signs the next. The first is trusted, and the others are sent. */
function chain(...links: Link[]): Chain {
  const issued: Issued[] = [];
  for (const [name, extensions, terms] of links) issued.push(issue(name, extensions, issued.at(-1), terms));
  return { sent: issued.slice(links.length > 1 ? 1 : 0).reverse(), trusted: [issued[0]] };
}

/** `fetch` cannot check the last two kinds, so for them haul always falls back. */
const KINDS: Record<string, (...flaw: Flaw) => Chain> = {
  "an ordinary certificate": (more, terms) => chain(ROOT, [HOST, [FOR_HOST, ...more], terms]),
  "a common name only": (more, terms) => chain(ROOT, [HOST, [NO_AUTHORITY, ...more], terms]),
  "a self-signed authority": (more, terms) => chain([HOST, [AS_AUTHORITY, FOR_HOST, ...more], terms]),
};

const FLAWS: Record<string, Flaw> = {
  "expired": [[], EXPIRED],
  "not yet valid": [[], { days: [1, 3] }],
  "for clients only": [["extendedKeyUsage=clientAuth"]],
  "for any purpose, without naming servers": [["extendedKeyUsage=anyExtendedKeyUsage"]],
  "a key for revocation lists only": [["keyUsage=critical,cRLSign"]],
  "an unknown critical extension": [["1.2.3.4=critical,ASN1:NULL"]],
  "a key of 1024 bits": [[], { key: "rsa1024" }],
};

const FLAWS_OF_SERVERS: Record<string, Flaw> = {
  ...FLAWS,
  "a key for certificates only": [["keyUsage=keyCertSign"]],
  "Netscape's type for clients": [["nsCertType=client"]],
};

const EXCLUDING = "nameConstraints=critical,excluded;DNS:corp.test";
const FLAWS_OF_AUTHORITIES: Record<string, Flaw> = {
  ...FLAWS,
  "the host is excluded": [[EXCLUDING]],
  "only other hosts are permitted": [["nameConstraints=critical,permitted;DNS:orp.test"]],
};

function flawed(flaws: Record<string, Flaw>, make: (...flaw: Flaw) => Chain): Table {
  return Object.fromEntries(Object.entries(flaws).map(([name, flaw]) => [name, () => make(...flaw)]));
}

const named = (name: string, ...extensions: string[]) => () =>
  chain(ROOT, [name, [NO_AUTHORITY, ...extensions]]);

const REFUSED: Record<string, Table> = {
  ...Object.fromEntries(Object.entries(KINDS).map(([kind, make]) => [kind, flawed(FLAWS_OF_SERVERS, make)])),
  "a root": flawed(
    FLAWS_OF_AUTHORITIES,
    (more, terms) => chain(["root", [AS_AUTHORITY, ...more], terms], COMMON_NAME_LEAF),
  ),
  "an intermediate": flawed(
    FLAWS_OF_AUTHORITIES,
    (more, terms) => chain(ROOT, ["middle", [AS_AUTHORITY, ...more], terms], COMMON_NAME_LEAF),
  ),
  "a path": {
    "too long for its root": () => chain(["root", [`${AS_AUTHORITY},pathlen:0`]], MIDDLE, LEAF),
    "too long for an intermediate": () => chain(ROOT, ["upper", [`${AS_AUTHORITY},pathlen:0`]], MIDDLE, LEAF),
    "a leaf as an intermediate": () => chain(ROOT, ["other.test", [NO_AUTHORITY]], LEAF),
    "a trusted leaf as the root": () => chain(["other.test", [NO_AUTHORITY]], LEAF),
    "a root that is not marked as an authority": () =>
      chain(["root", ["subjectAltName=DNS:other.test"]], LEAF),
    "an alternative name that is excluded": () => chain(["root", [AS_AUTHORITY, EXCLUDING]], LEAF),
    "SHA-1 on the leaf": () => chain(ROOT, [HOST, [NO_AUTHORITY], { digest: "sha1" }]),
    "SHA-1 on an intermediate": () => chain(ROOT, ["middle", [AS_AUTHORITY], { digest: "sha1" }], LEAF),
    "an unknown root": () => ({ ...chain(ROOT, COMMON_NAME_LEAF), trusted: chain(ROOT).trusted }),
    "a flawed intermediate beside a sound one of its name"() {
      const { sent, trusted } = chain(ROOT, ["middle", [AS_AUTHORITY, EXCLUDING]], COMMON_NAME_LEAF);
      return { sent: [...sent, issue(...MIDDLE, trusted[0])], trusted };
    },
  },
  "a name": {
    "another common name": named("other.test"),
    "another alternative name": named(HOST, "subjectAltName=DNS:other.test"),
    "only an address as its alternative name": named(HOST, "subjectAltName=IP:192.0.2.1"),
    "the host in a URI": named("other.test", `subjectAltName=URI:https://${HOST}`),
    "the host as the first of two common names": named(`${HOST}/CN=other.test`),
    "a wildcard for part of a label": named("other.test", "subjectAltName=DNS:f*.corp.test"),
    "a wildcard for two labels": named("*.test"),
  },
};

const signedWith = (key: Terms["key"], digest: string) => () =>
  chain(["root", [AS_AUTHORITY], { key, digest }], [HOST, [FOR_HOST], { digest }]);

const ACCEPTED: Table = {
  ...Object.fromEntries(
    Object.entries(KINDS).map(([kind, make]) => [
      kind,
      () => make(["keyUsage=digitalSignature", "extendedKeyUsage=serverAuth"]),
    ]),
  ),
  "a wildcard": named("*.CORP.test"),
  "a permitted name": () =>
    chain(["root", [AS_AUTHORITY, "nameConstraints=permitted;DNS:corp.test"]], COMMON_NAME_LEAF),
  "a path as long as allowed": () => chain(["root", [`${AS_AUTHORITY},pathlen:1`]], MIDDLE, LEAF),
  "a root of version 1": () => chain(["root", []], LEAF),
  "a root that is valid until after 2050": () =>
    chain(["root", [AS_AUTHORITY], { days: [-1, 20_000] }], LEAF),
  "a root that has signed itself with SHA-1": () => chain(["root", [AS_AUTHORITY], { digest: "sha1" }], LEAF),
  "RSA": signedWith("rsa2048", "sha384"),
  "RSA-PSS": signedWith("rsa2048", "sha256 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest"),
  "P-256 with SHA-384": signedWith("p256", "sha384"),
  "P-384 with SHA-256": signedWith("p384", "sha256"),
  "P-521": signedWith("p521", "sha512"),
  "Ed25519": signedWith("ed25519", "default"),
  "intermediates in the wrong order"() {
    const { sent: [leaf, lower, upper], trusted } = chain(ROOT, ["upper", [AS_AUTHORITY]], MIDDLE, LEAF);
    return { sent: [leaf, upper, lower], trusted };
  },
  "a trusted authority that an expired root has signed"() {
    const { sent, trusted } = chain(["root", [AS_AUTHORITY], EXPIRED], MIDDLE, LEAF);
    return { sent, trusted: [...trusted, sent[1]] };
  },
};

const pemOf = (certificates: Issued[]) => certificates.map(({ cert }) => cert).join("");

/** Whether each client gets a reply. The server is OpenSSL's, because Deno's refuses to use a weak key. */
async function verdictsOn({ sent: [leaf, ...others], trusted }: Chain) {
  using folder = tempFolder();
  const files = { leaf: leaf.cert + leaf.key, others: pemOf(others), trusted: pemOf(trusted) };
  for (const [name, text] of Object.entries(files)) Deno.writeTextFileSync(`${folder.path}/${name}`, text);
  const command = (program: string, line: string) =>
    new Deno.Command(program, { args: line.split(" "), cwd: folder.path, stdout: "piped", stderr: "null" });
  const serving = "s_server -accept 127.0.0.1:0 -www -cipher DEFAULT@SECLEVEL=0 -cert leaf";
  await using server = command("openssl", serving + (others.length ? " -cert_chain others" : "")).spawn();
  let banner = "";
  for await (const bytes of server.stdout.values({ preventCancel: true })) {
    if (/:\d+\n/.test(banner += new TextDecoder().decode(bytes))) break;
  }
  const authority = `${HOST}:${/:(\d+)\n/.exec(banner)![1]}`;
  const url = `https://${authority}/`;

  const fetching = `-qs --noproxy * --cacert trusted --resolve ${authority}:127.0.0.1 ${url}`;
  const { code } = await command("curl", fetching).output();
  const wire = new Wire();
  const route = { caCerts: [files.trusted], address: "127.0.0.1" };
  const haul = await wire.send({ url, headers: {}, route }, new AbortController().signal).then(
    async ({ body }) => (await body?.cancel(), "accepts"),
    (error) => /^cannot trust/.test(error.message) ? "refuses" : error.message,
  );
  wire.close();
  await server.stdout.cancel();
  return { curl: { 0: "accepts", 60: "refuses" }[code] ?? `exits with ${code}`, haul };
}

/** The verdicts are those of Debian's curl, on OpenSSL. Other systems build it on other libraries. */
const ignore = Deno.build.os !== "linux" || !isInstalled("openssl") || !isInstalled("curl");

function testTable(title: string, table: Table, verdict: string) {
  Deno.test(title, { ignore }, async (test) => {
    for (const [name, make] of Object.entries(table)) {
      await test.step(
        name,
        async () => assert.deepEqual(await verdictsOn(make()), { curl: verdict, haul: verdict }),
      );
    }
  });
}

for (const [part, table] of Object.entries(REFUSED)) {
  testTable(`like curl, the second transport refuses a flaw in ${part}`, table, "refuses");
}
testTable("like curl, the second transport accepts", ACCEPTED, "accepts");
