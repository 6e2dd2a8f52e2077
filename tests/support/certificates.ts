import assert from "node:assert/strict";
import { tempFolder } from "./folder.ts";

export interface Certificates {
  /** The authority that a client must trust, as PEM. */
  ca: string;
  cert: string;
  key: string;
}

/** A reserved name that the certificate covers, reachable only through `--resolve`. */
export const CERTIFIED_NAME = "files.test";

let made: Promise<Certificates> | undefined;

/** A test authority and its certificate for localhost, 127.0.0.1 and `CERTIFIED_NAME`, made once a process. */
export function testCertificates(): Promise<Certificates> {
  return made ??= makeCertificates();
}

async function makeCertificates(): Promise<Certificates> {
  const { generate } = await import("selfsigned");
  const common = {
    keyType: "ec",
    algorithm: "sha256",
    notBeforeDate: new Date(Date.now() - 3_600_000),
  } as const;
  const authority = await generate([{ name: "commonName", value: "haul test authority" }], {
    ...common,
    extensions: [{ name: "basicConstraints", cA: true }, { name: "keyUsage", keyCertSign: true }],
  });
  const server = await generate([{ name: "commonName", value: "localhost" }], {
    ...common,
    ca: { key: authority.private, cert: authority.cert },
    extensions: [{ name: "basicConstraints", cA: false }, { name: "extKeyUsage", serverAuth: true }, {
      name: "subjectAltName",
      altNames: [{ type: 2, value: "localhost" }, { type: 2, value: CERTIFIED_NAME }, {
        type: 7,
        ip: "127.0.0.1",
      }],
    }],
  });
  return { ca: authority.cert, cert: server.cert, key: server.private };
}

/** A certificate and its key, as PEM. */
export interface Issued {
  cert: string;
  key: string;
}

export const AS_AUTHORITY = "basicConstraints=critical,CA:TRUE";
export const FOR_LOOPBACK = "subjectAltName=IP:127.0.0.1,DNS:localhost";

const KEYS = {
  p256: "-algorithm EC -pkeyopt ec_paramgen_curve:P-256",
  p384: "-algorithm EC -pkeyopt ec_paramgen_curve:P-384",
  p521: "-algorithm EC -pkeyopt ec_paramgen_curve:P-521",
  ed25519: "-algorithm ED25519",
  rsa2048: "-algorithm RSA -pkeyopt rsa_keygen_bits:2048",
  rsa1024: "-algorithm RSA -pkeyopt rsa_keygen_bits:1024",
};

export interface Terms {
  /** When the certificate begins and ends, in days from now. */
  days?: [from: number, to: number];
  key?: keyof typeof KEYS;
  /** What the issuer signs with: a digest, and perhaps more options of openssl. */
  digest?: string;
}

/** Only openssl's `ca` command can set a certificate's first day, and it needs these settings. */
const CA_SETTINGS =
  "[ca]\ndefault_ca=own\n[own]\ndatabase=index\nnew_certs_dir=.\nserial=serial\npolicy=any\n[any]\n";

function dateIn(days: number): string {
  return new Date(Date.now() + days * 86_400_000).toISOString().replace(/[-:T]|\.\d+/g, "");
}

/** Needs openssl. Without `extensions` the certificate is of X.509 version 1; without a `signer`, self-signed. */
export function issue(name: string, extensions: string[], signer?: Issued, terms: Terms = {}): Issued {
  const { days = [-1, 2], key: keyType = "p256", digest = "sha256" } = terms;
  using folder = tempFolder();
  const write = (file: string, text: string) => Deno.writeTextFileSync(`${folder.path}/${file}`, text);
  const openssl = (line: string) => {
    const run = new Deno.Command("openssl", { args: line.split(" "), cwd: folder.path }).outputSync();
    assert.ok(run.success, new TextDecoder().decode(run.stderr));
    return new TextDecoder().decode(run.stdout);
  };
  write("settings", CA_SETTINGS);
  write("index", "");
  write("extensions", extensions.join("\n"));
  if (signer) write("signer", signer.cert + signer.key);
  const key = openssl(`genpkey ${KEYS[keyType]}`);
  write("key", key);
  write("request", openssl(`req -new -config settings -key key -subj /CN=${name}`));
  const signing = signer ? "-cert signer -keyfile signer" : "-selfsign -keyfile key";
  const extending = extensions.length > 0 ? " -extfile extensions" : "";
  const command = "ca -batch -notext -preserveDN -rand_serial -config settings -in request";
  const period = `-startdate ${dateIn(days[0])} -enddate ${dateIn(days[1])}`;
  return { cert: openssl(`${command} -md ${digest} ${period} ${signing}${extending}`), key };
}
