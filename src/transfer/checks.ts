import type { Sums } from "../checksum/sums.ts";
import { UsageError } from "../util/errors.ts";
import { statusError } from "../http/status.ts";
import { parseUrl, shownUrl } from "../http/url.ts";
import { baseName } from "../util/paths.ts";
import { readInputFile } from "../util/system.ts";
import { type Opening, urlName } from "./opening.ts";
import type { ResolvedOptions } from "./options.ts";
import type { Network } from "../net/network.ts";
import type { Checks } from "./verifier.ts";

/** Reads the checksum file at a path or URL. The user's credentials go along only if it shares `home`'s origin. */
export async function loadSums(
  session: Network,
  place: string,
  home: URL,
  signal?: AbortSignal,
): Promise<Sums> {
  const { MAX_SUMS_BYTES, parseSums } = await import("../checksum/sums.ts");
  if (!/^https?:\/\//i.test(place)) {
    return parseSums(await readInputFile(place, "checksum file", MAX_SUMS_BYTES), place);
  }
  const url = parseUrl(place);
  const { status, headers, body } = await session.fetchSmall(url, { maxBytes: MAX_SUMS_BYTES, home, signal });
  if (status === 200) return parseSums(body, shownUrl(url));
  throw new UsageError(`cannot read the checksum file: ${statusError(url, status, headers).message}`);
}

/** What the file that is saved at `path` is checked against: the user's word, or failing that the server's. */
export function checksFor(
  plan: ResolvedOptions,
  sums: Sums | undefined,
  opening: Opening,
  path: string | undefined,
): Checks {
  const digests = [...plan.digests];
  if (sums) {
    const { pathname } = plan.urls[0];
    const remote = [pathname.slice(1), opening.name, urlName(plan.urls[0])];
    const names = [...remote, path, path && baseName(path)].filter((name) =>
      name !== undefined && name !== ""
    );
    digests.push(sums.find([...new Set(names as string[])]));
  }
  if (digests.length > 0 || plan.hash || !opening.stated) return { digests, custom: plan.hash };
  return { digests: [opening.stated], stated: true };
}
