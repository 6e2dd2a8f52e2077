import { settleHeaders } from "../../http/headers/headers.ts";
import { statusError } from "../../http/status.ts";
import { authorizationIn, SECRET_NAME } from "../../http/url.ts";
import type { Signer } from "../../net/signer.ts";
import type { Engine } from "../../transfer/engine.ts";
import { UsageError } from "../../util/errors.ts";
import { endsInSeparator } from "../../util/paths.ts";
import { listedPath } from "../listed_path.ts";
import { isSourceUrl } from "../source_url.ts";
import type { ListJob } from "./job.ts";

/** A list from a server is held in memory, so that its connection need not outlast the batch. */
const MAX_LIST_BYTES = 256 * 1024 * 1024;
const WAY_OUT = "save the list, read it, then give the file to -i";

/** How far a list from a server is trusted. */
export interface Confinement {
  /** The origin that the user named, and so the only one that their credentials are meant for. */
  origin: string;
  isInHome: boolean;
  /** Whether the user gave cookies. Otherwise a request has only those that its own server has set. */
  hasCookies: boolean;
  /** An option under which the credentials cannot be withheld from a job, so that other origins are refused. */
  bindingOption: string | undefined;
}

/** The list at `url`, and its address after redirects. */
export async function fetchList(
  engine: Engine,
  url: URL,
  signal: AbortSignal,
): Promise<{ stream: ReadableStream<Uint8Array>; address: string }> {
  const reply = await engine.network.fetchSmall(url, { maxBytes: MAX_LIST_BYTES, signal });
  if (reply.status >= 300) throw statusError(new URL(reply.url), reply.status, reply.headers);
  return { stream: ReadableStream.from([reply.body]), address: reply.url };
}

/** A stranger's job, with its paths inside the target folder and no use of the user's credentials elsewhere. */
export function confined(given: ListJob, confinement: Confinement): ListJob {
  const { origin, isInHome, hasCookies, bindingOption } = confinement;
  if (isSourceUrl(given.url)) {
    throw new UsageError(
      `a list from a server may not use your hf://, s3:// or gs:// accounts; ${WAY_OUT}`,
    );
  }
  const job = { ...given };
  let isAtTop = true;
  for (const key of ["dir", "output", "defaultName"] as const) {
    const path = given[key];
    if (path === undefined || /^\.(?:\/\.?)*$/.test(path) && !path.includes("..")) delete job[key];
    else {
      job[key] = listedPath(path, isInHome && isAtTop) + (endsInSeparator(path) ? "/" : "");
      isAtTop = false;
    }
  }
  if (new URL(job.url).origin === origin) return job;
  if (bindingOption === undefined) return { ...job, signer: withoutCredentials(given, hasCookies) };
  throw new UsageError(
    `with ${bindingOption}, a list from a server may name only its own origin; ${WAY_OUT}`,
  );
}

/** Takes the user's secrets out of each request, and leaves those that the list itself gave. */
function withoutCredentials(job: ListJob, hasCookies: boolean): Signer {
  return {
    sign(request) {
      const headers = Object.fromEntries(
        Object.entries(request.headers).filter(([name]) =>
          name === "cookie" ? !hasCookies : !SECRET_NAME.test(name)
        ),
      );
      const authorization = authorizationIn(new URL(job.url));
      if (authorization) headers.authorization = authorization;
      return { ...request, headers: { ...settleHeaders(job.headers), ...headers } };
    },
    // A challenge would be answered with the user's password.
    recover: () => false,
  };
}
