// What a file is checked against, and what that means for a result and for a lock.
import { type Digest, strongestOf } from "../../checksum/digest.ts";
import { lockDigestOf, type Pieces } from "../../checksum/pieces.ts";
import type { Access } from "../../http/client.ts";
import type { Sums } from "../../checksum/sums.ts";
import { UsageError } from "../../util/errors.ts";
import { statusError } from "../../http/status.ts";
import { parseUrl, shownUrl } from "../../http/url.ts";
import { baseName } from "../../util/paths.ts";
import { abortable, readInputFile } from "../../util/system.ts";
import { urlName } from "../../naming/remote_name.ts";
import type { Probe } from "../../source/probe.ts";
import type { CustomHash, ResolvedOptions } from "../options.ts";
import type { Network } from "../../net/network.ts";
import type { Download } from "../progress.ts";

/** What a file is checked against. */
export interface Checks {
  digests: Digest[];
  custom?: CustomHash;
  /** Whether the digests come from the server rather than from the user. */
  stated?: boolean;
  /** Whether they come from a service's listing. */
  listed?: boolean;
  /** They are checked where there is no digest. Otherwise they only serve to find the damage after a mismatch. */
  pieces?: Pieces;
}

export function hasChecks({ digests, custom, pieces }: Checks): boolean {
  return digests.length > 0 || custom !== undefined || pieces !== undefined;
}

/** What a result says about a file that has passed `checks`. */
export function checksumIn({ digests, custom }: Checks): Pick<Download, "checksum"> {
  const own = custom
    ? [{ algorithm: custom.name.replaceAll(" ", "-"), hex: custom.expected.toLowerCase() }]
    : [];
  const checksum = strongestOf([...digests, ...own]);
  return checksum === undefined ? {} : { checksum };
}

/** The digest of `checks` that a lock can use. A server's is none: another request for the file may not bring it. */
export function lockDigestIn({ digests, stated }: Checks): Digest | undefined {
  return stated ? undefined : lockDigestOf(digests);
}

/** Reads the checksum file at a path or URL. The user's credentials go along only if they are meant for its origin. */
export async function loadSums(
  network: Network,
  place: string,
  { home, credentialOrigin }: Access,
  signal?: AbortSignal,
): Promise<Sums> {
  const { MAX_SUMS_BYTES, parseSums } = await import("../../checksum/sums.ts");
  if (!/^https?:\/\//i.test(place)) {
    return parseSums(await abortable(readInputFile(place, "checksum file", MAX_SUMS_BYTES), signal), place);
  }
  const url = parseUrl(place);
  const { status, headers, body } = await network.fetchSmall(url, {
    maxBytes: MAX_SUMS_BYTES,
    home,
    credentialOrigin,
    signal,
  });
  if (status === 200) return parseSums(body, shownUrl(url));
  const cause = statusError(url, status, headers);
  throw new UsageError(`cannot read the checksum file: ${cause.message}`, { cause });
}

/** The user's checksums for the file that the server calls `name` and that is saved at `path`. */
export function userDigests(
  { digests, urls: [url], extract }: ResolvedOptions,
  sums: Sums | undefined,
  name: string | undefined,
  path: string | undefined,
): Digest[] {
  if (!sums) return digests;
  const names = [
    url.pathname.slice(1),
    name,
    urlName(url),
    ...path && !extract ? [path, baseName(path)] : [],
  ];
  return [...digests, sums.find([...new Set(names.filter((each): each is string => Boolean(each)))])];
}

/** What the file that is saved at `path` is checked against: the user's checksums, else the server's. */
export function checksFor(
  options: ResolvedOptions,
  sums: Sums | undefined,
  probe: Probe,
  path: string | undefined,
): Checks {
  const digests = userDigests(options, sums, probe.name, path);
  const { hash: custom, pieces, isChecksumListed: listed } = options;
  if (digests.length > 0 || custom || pieces || !probe.stated) return { digests, custom, pieces, listed };
  return { digests: [probe.stated], stated: true };
}
