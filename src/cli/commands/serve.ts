import { UsageError } from "../../util/errors.ts";
import { authorityOf, isLoopback, knownNames, parseAddress, reachableHosts } from "../../serve/address.ts";
import {
  fileDigestOf,
  fingerprintOf,
  type Identity,
  readIdentity,
  selfSignedIdentity,
} from "../../serve/certificate.ts";
import { Folder } from "../../serve/folder.ts";
import { startServer } from "../../serve/server.ts";
import { CERTIFICATE_PATH } from "../../serve/site.ts";
import { onAbort } from "../../util/system.ts";
import { printable } from "../../text/printable.ts";
import type { Flags } from "../args/options.ts";
import { screen } from "../display/screen.ts";
import { Activity } from "../display/serve_activity.ts";

/** Serves `dir`, or virtual files of zeros, until `signal` aborts. */
export async function runServe(
  dir: string | undefined,
  flags: Flags,
  signal: AbortSignal,
): Promise<void> {
  const address = parseAddress(flags.listen);
  const password = flags.password ?? Deno.env.get("HAUL_PASSWORD");
  // Most often an unset shell variable, which must not leave the folder open to all.
  if (password === "") {
    throw new UsageError("the password is empty; give one, or drop --password and HAUL_PASSWORD");
  }
  if (dir === "") throw new UsageError("the folder's name is empty; write . for the current folder");
  if (dir === undefined && flags.recursive) {
    throw new UsageError("--recursive needs a folder; write `haul serve DIR`");
  }
  const folder = dir === undefined ? undefined : await Folder.open(dir, flags.recursive ?? false);
  const own = await ownIdentity(flags);
  const made = flags.tls && !own ? await selfSignedIdentity(knownNames(address.hostname)) : undefined;
  const identity = own ?? made;

  const activity = flags.verbose || flags.dump ? new Activity(flags) : undefined;
  const site = { folder, password, certificate: made?.cert };
  const server = await startServer({ address, site, identity, observer: activity });
  if (!flags.quiet) {
    const urls = reachableHosts(address.hostname)
      .map((hostname) => `${identity ? "https" : "http"}://${authorityOf({ hostname, port: server.port })}`);
    const what = folder ? printable(folder.root) : "files of zeros named by size (/654321, /10M, /3GiB)";
    const isExposed = password !== undefined && !identity && !isLoopback(address.hostname);
    screen.print([
      `Serving ${what} at`,
      ...urls.map((url) => `  ${url}/`),
      ...identity ? [`Certificate fingerprint (SHA-256): ${fingerprintOf(identity)}`] : [],
      ...made ? trustAdvice(urls[0], made) : [],
      ...isExposed ? ["warning: the password crosses the network in the clear; add --tls"] : [],
      "Press Ctrl-C to stop.",
    ].join("\n"));
  }
  await new Promise<void>((resolve) => onAbort(signal, resolve));
  await server.close();
}

async function ownIdentity({ tlsCert, tlsKey }: Flags): Promise<Identity | undefined> {
  if (tlsCert !== undefined && tlsKey !== undefined) return await readIdentity(tlsCert, tlsKey);
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  throw new UsageError(
    "--tls-cert and --tls-key go together; give both, or --tls alone for a self-signed certificate",
  );
}

/** The digest makes the one unchecked download safe: it reaches the other machine with the pasted command. */
function trustAdvice(url: string, identity: Identity): string[] {
  return [
    "To trust it on the other machine, run this there, then add --cacert haul.pem to each download:",
    `  haul -k -f -o haul.pem --sha256 ${fileDigestOf(identity)} ${url}${CERTIFICATE_PATH}`,
  ];
}
