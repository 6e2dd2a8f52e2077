import { decodeText } from "../text/decode.ts";
import { UsageError } from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";
import { environment, IS_WINDOWS, readInputFile } from "../util/system.ts";
import type { Cookies } from "./auth/cookies.ts";
import { type NetrcLookup, parseNetrc } from "./auth/netrc.ts";
import { areReadable, certificatesIn, privateKeyIn } from "./transport/pem.ts";
import type { ClientIdentity } from "./transport/transport.ts";

const MAX_SETTINGS_FILE = 16 << 20;

/** `origin` is the option or setting that names the file. */
export async function loadAuthorities(path: string, origin = "--cacert"): Promise<string[]> {
  const certificates = certificatesOf(await readText(path, "certificate file"), path, origin);
  if (areReadable(certificates)) return certificates;
  throw new UsageError(`${path} holds a damaged certificate; export it again for ${origin}`);
}

/** The client's certificate chain and its key, which may be in the same file. */
export async function loadIdentity(certPath?: string, keyPath?: string): Promise<ClientIdentity> {
  if (!certPath) throw new UsageError("--key works only with --cert; add that, or leave it out");
  const certText = await readText(certPath, "certificate file");
  const cert = certificatesOf(certText, certPath, "--cert").join("");
  const keyText = keyPath && keyPath !== certPath ? await readText(keyPath, "key file") : certText;
  const keyFile = keyPath || certPath;
  const key = privateKeyIn(keyText);
  if (!key && /BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(keyText)) {
    throw new UsageError(`the key in ${keyFile} has a passphrase; give --key <(openssl pkey -in ${keyFile})`);
  }
  if (!key) throw new UsageError(`${keyFile} holds no private key in PEM format; give one with --key`);
  try {
    Deno.createHttpClient({ cert, key }).close();
    return { cert, key };
  } catch (cause) {
    if (/UnsupportedCertVersion/.test(messageOf(cause))) return { cert, key, isVersion1: true };
    const problem = /KeyMismatch/.test(messageOf(cause))
      ? `the key in ${keyFile} does not belong to the first certificate in ${certPath}`
      : `${certPath} or its key is damaged, or of a kind that haul cannot use`;
    throw new UsageError(`${problem}; check --cert and --key`, { cause });
  }
}

export async function loadNetrc(): Promise<NetrcLookup> {
  const profile = IS_WINDOWS ? environment("USERPROFILE") : undefined;
  const path = environment("NETRC") ??
    (profile ? `${profile}/_netrc` : `${environment("HOME") ?? "."}/.netrc`);
  return parseNetrc(await readText(path, "netrc file"));
}

export async function loadCookies(path: string): Promise<Cookies> {
  const bytes = await readInputFile(path, "cookie file", MAX_SETTINGS_FILE);
  return (await import("./auth/cookies.ts")).Cookies.load(bytes, path);
}

async function readText(path: string, what: string): Promise<string> {
  return decodeText(await readInputFile(path, what, MAX_SETTINGS_FILE));
}

function certificatesOf(text: string, path: string, flag: string): string[] {
  const certificates = certificatesIn(text);
  if (certificates.length > 0) return certificates;
  const tool = /\.(p12|pfx)$/i.test(path) ? "openssl pkcs12 -nodes" : "openssl x509";
  throw new UsageError(
    `${path} holds no certificate; ${flag} needs a file in PEM format, as \`${tool}\` writes`,
  );
}
