import type { Digest } from "../checksum/digest.ts";
import { maskedUrl } from "../http/url.ts";
import type { SessionOptions } from "../net/options.ts";
import { probe } from "../source/probe.ts";
import { Source } from "../source/source.ts";
import type { ServiceOptions } from "../transfer/service_options.ts";
import { resolveFile } from "./download.ts";
import { noticeUnknownOptions } from "./known_options.ts";
import { openEngine } from "./options.ts";

/** What a server says about a file. */
export interface Inspection {
  /** Where the redirects lead, without credentials. */
  url: string;
  /** The name that a download would get. */
  name: string;
  /** Absent if the server does not say. */
  size?: number;
  /** Whether it can be fetched in parallel and resumed. */
  ranges: boolean;
  etag?: string;
  lastModified?: Date;
  contentType?: string;
  /** A digest of the whole file that the server states. */
  digest?: Digest;
}

/** Asks for the file's first byte, and tells what the reply says. */
export async function inspect(
  url: string | URL,
  options: SessionOptions & ServiceOptions = {},
): Promise<Inspection> {
  noticeUnknownOptions("inspect", options);
  const engine = openEngine(options);
  const { network } = engine;
  try {
    const { urls: [home], signer, headers: own } = await resolveFile(engine, url, {
      ...options,
      discard: true,
    });
    const source = new Source(network, home, { home, signer, headers: own }, 1);
    const signal = options.signal ?? new AbortController().signal;
    const { reply, name, size, stated } = await probe(network, [source], { home }, signal);
    const { facts, headers, request } = reply;
    request.close();
    return {
      url: maskedUrl(reply.url),
      name,
      size,
      ranges: source.hasConfirmedRanges,
      etag: headers.get("etag") ?? undefined,
      lastModified: facts.modified === undefined ? undefined : new Date(facts.modified),
      contentType: facts.mediaType,
      digest: stated,
    };
  } finally {
    engine.close();
  }
}
