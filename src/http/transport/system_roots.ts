import { decodeText } from "../../text/decode.ts";
import { environment, IS_WINDOWS, isGranted } from "../../util/system.ts";
import { areReadable, certificatesIn } from "./pem.ts";

const MAX_FILE_BYTES = 16 << 20;
const FILE_VARIABLES = ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"];
const BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt", // Debian, Arch, Alpine
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem", // Fedora, RHEL
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem", // SUSE
  "/etc/ssl/cert.pem", // macOS, BSD
];
const SYSTEM_FOLDER = "/etc/ssl/certs";
/** In `SYSTEM_FOLDER`, OpenSSL trusts only files that are named by a hash. Others may be servers' own certificates. */
const HASHED_NAME = /^[\da-f]{8}\.\d+$/;

let loaded: Promise<string[]> | undefined;

/** The authorities of the system's store and of the usual variables. What cannot be read is passed over. */
export function systemRoots(): Promise<string[]> {
  return loaded ??= load();
}

async function load(): Promise<string[]> {
  const folders = environment("SSL_CERT_DIR")?.split(IS_WINDOWS ? ";" : ":") ?? [];
  const paths = new Set([
    ...FILE_VARIABLES.flatMap((name) => environment(name) ?? []),
    ...folders.flatMap((folder) => filesIn(folder, /^/)),
    ...IS_WINDOWS ? [] : [...BUNDLES, ...filesIn(SYSTEM_FOLDER, HASHED_NAME)],
  ]);
  const roots = [...new Set([...[...paths].map(textOf), ...await nativeStore()].flatMap(certificatesIn))];
  return areReadable(roots) ? roots : roots.filter((root) => areReadable([root]));
}

/** Windows and macOS keep their authorities in a database. */
async function nativeStore(): Promise<string[]> {
  if (!(IS_WINDOWS || Deno.build.os === "darwin") || !mayReadRoots()) return [];
  try {
    return (await import("node:tls")).getCACertificates("system");
  } catch {
    return [];
  }
}

/** Whether `getCACertificates` of node:tls is allowed. */
export function mayReadRoots(): boolean {
  // Deno's types lack this kind.
  return isGranted({ name: "sys", kind: "ca" as Deno.SysPermissionDescriptor["kind"] });
}

function filesIn(folder: string, name: RegExp): string[] {
  return ifReadable(folder, () => [...Deno.readDirSync(folder)])
    ?.filter((entry) => name.test(entry.name)).map((entry) => `${folder}/${entry.name}`) ?? [];
}

function textOf(path: string): string {
  return ifReadable(path, () => {
    const { isFile, size } = Deno.statSync(path);
    return isFile && size <= MAX_FILE_BYTES ? decodeText(Deno.readFileSync(path)) : "";
  }) ?? "";
}

function ifReadable<T>(path: string, read: () => T): T | undefined {
  try {
    return isGranted({ name: "read", path }) ? read() : undefined;
  } catch {
    return undefined;
  }
}
