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
