import type { Digest } from "../checksum/digest.ts";
import { statedDigest } from "../checksum/stated.ts";
import type { Access } from "../http/client.ts";
import { readFacts, type ReplyFacts, sizeInRefusal } from "../http/headers/reply_facts.ts";
import { refusesRange } from "../http/status.ts";
import { shownUrl } from "../http/url.ts";
import { Evidence } from "../identity/evidence.ts";
import { hasSettledDate, looksLikeErrorPage, type Verdict, type Version } from "../identity/version.ts";
import type { Host } from "../net/host.ts";
import type { Network } from "../net/network.ts";
import type { Reply, Request } from "../net/request.ts";
import { isTransient } from "../net/failure.ts";
import type { Signer } from "../net/signer.ts";
import { ChangedError, HttpError, NetworkError } from "../util/errors.ts";
import type { Span } from "../util/spans.ts";
import { abortable, onAbort } from "../util/system.ts";

/** The most that is read and thrown away to reach a span in a reply that begins before it. */
export const LONGEST_SKIP: number = 1 << 20;
/** The sizes of request to try, in turn, on a server that refuses larger ones. */
const SMALLER_REQUESTS = [64 << 20, 1 << 20];

/**
 * Whether a source serves ranges. "untried": it sent the whole file when asked for all of it, as some servers with
 * ranges do. "disabled": its ranges cannot be trusted, so no `Range` header is sent any more.
 */
type Ranges = "confirmed" | "untried" | "absent" | "disabled";

/** A 200 or 206, with its body unread. */
export interface FileReply extends Reply {
  facts: ReplyFacts;
}

/** A reply that is sound, but does not hold the range that was asked for. */
export class RangeIgnored extends NetworkError {
  constructor(host: string) {
    super("network", `${host} answered a range with something else; try again`);
  }
}

/** One URL of the file: where its redirects lead, how it takes ranges, and which versions it has served. */
export class Source {
  readonly url: URL;
  #ranges: Ranges = "untried";
  #maxRequest: number;
  #acceptEncoding = "identity";
  #encoding: string | undefined;
  #evidence = new Evidence();
  /** The outcome of a first request that was sent before this object existed. */
  #adopted: Promise<Reply> | undefined;
  readonly #network: Network;
  readonly #access: Access & { signer?: Signer };
  /** The first reply of an earlier attempt, to recognise an error page by. */
  #earlier: Version | undefined;
  #target: URL | undefined;
  #redirects = 0;
  #hasTargetServed = false;
  /** Targets in a row that were refused on their second use. */
  #spentTargets = 0;
  #resolving: Promise<unknown> | undefined;

  constructor(network: Network, url: URL, access: Access & { signer?: Signer }, maxRequest = Infinity) {
    this.#network = network;
    this.url = url;
    this.#access = access;
    this.#maxRequest = maxRequest;
  }

  get evidence(): Evidence {
    return this.#evidence;
  }

  /** The content encoding of the reply that it was first judged by. */
  get encoding(): string | undefined {
    return this.#encoding;
  }

  /** The most bytes in one request. */
  get maxRequest(): number {
    return this.#maxRequest;
  }

  get host(): Host {
    return this.#network.host((this.#target ?? this.url).origin);
  }

  /** The host that serves the bytes. */
  get hostName(): string {
    return (this.#target ?? this.url).host;
  }

  get isSecure(): boolean {
    return (this.#target ?? this.url).protocol === "https:";
  }

  /** Whether a request for a range is worth sending. */
  get hasRanges(): boolean {
    return this.#ranges === "confirmed" || this.#ranges === "untried";
  }

  get hasConfirmedRanges(): boolean {
    return this.#ranges === "confirmed";
  }

  get rangesDisabled(): boolean {
    return this.#ranges === "disabled";
  }

  /** From now on the file is fetched in one stream, in later attempts too. */
  disableRanges(): void {
    this.#ranges = "disabled";
  }

  /** Ranges were asked for. Unless one was served, the source has none. */
  concludeRangeTrial(): void {
    if (this.#ranges === "untried") this.#ranges = "absent";
  }

  /** The server has refused a range, so the next request asks for less, or at last for no range. */
  askForLess(): void {
    const smaller = SMALLER_REQUESTS.find((size) => size < this.#maxRequest);
    if (smaller) this.#maxRequest = smaller;
    else this.disableRanges();
  }

  /** Makes the next request accept gzip. Returns false if the last one did already. */
  acceptGzip(): boolean {
    return this.#acceptEncoding !== "gzip" && (this.#acceptEncoding = "gzip", true);
  }

  /** Has the next request be answered by `first`, which was sent for the same range. */
  adopt(first: Promise<Reply>): void {
    this.#adopted = first;
  }

  /** Takes `reply` as the one that opens the download. Later replies are judged against it. */
  open({ url, headers, facts }: FileReply, digest: Digest | undefined): void {
    this.#encoding = facts.encoding;
    this.#evidence.add(url.origin, { ...facts, digest });
    if (this.rangesDisabled) return;
    // Tornado and Azure's oldest interface answer a range of the whole file with 200, yet serve other ranges.
    const advice = headers.get("accept-ranges");
    const mayHaveRanges = advice
      ? /bytes/i.test(advice)
      : facts.etag !== undefined && hasSettledDate(facts) || headers.has("x-ms-blob-type");
    if (facts.size === undefined) this.#ranges = "absent";
    else this.#ranges = facts.partial ? "confirmed" : mayHaveRanges ? "untried" : "absent";
  }

  /** Asks for `span`, or for the file, at the redirect's target for as long as that is valid. Refusals are thrown. */
  async request(span: Span | undefined, signal: AbortSignal, kind?: Request["kind"]): Promise<FileReply> {
    // The loop repeats after waiting for another request to follow the redirects, and after a target is refused.
    for (let turns = 0;; turns++) {
      while (this.#resolving) await abortable(this.#resolving, signal);
      const target = this.#target;
      if (!target) return await this.#resolve(span, signal, kind);
      const reply = await this.#get(target, span, signal, kind);
      if (isFile(reply)) {
        this.#hasTargetServed = true;
        return withFacts(reply);
      }
      const error = await this.#refusal(reply);
      // Providers say "expired" with many statuses, so any refusal by a target counts as that.
      if (target === this.url || isTransient(error) || reply.status === 416 || turns > 4) throw error;
      if (this.#target === target) {
        this.#spentTargets = this.#hasTargetServed ? 0 : this.#spentTargets + 1;
        this.#target = undefined;
      }
    }
  }

  /** Like `request`, for a further part of the file. The reply overlaps `span`, and is not of another version. */
  async requestPart(
    span: Span,
    signal: AbortSignal,
    kind: Request["kind"],
  ): Promise<FileReply & { verdict: Verdict }> {
    const reply = await this.#requestWithinCap(span, signal, kind);
    const { facts } = reply;
    try {
      this.rejectErrorPage(facts);
      if (!this.evidence.first) this.#encoding = facts.encoding;
      // A 200 that is no longer than the range may be just that, without the header that says so.
      const isDoubtful200 = !facts.partial && this.hasRanges &&
        facts.size !== (this.evidence.first ?? facts).size &&
        (facts.size ?? 0) <= span.end - span.start;
      if (facts.encoding !== this.encoding || !facts.span || isDoubtful200) {
        throw new RangeIgnored(this.hostName);
      }
      const digest = kind === "sample" ? statedDigest({ ...reply, whole: false }, reply.hops) : undefined;
      const verdict = this.evidence.add(reply.url.origin, { ...facts, digest });
      if (verdict === "different") throw this.changed();
      if (facts.span.start >= span.end || facts.span.end <= span.start) {
        throw facts.partial ? new RangeIgnored(this.hostName) : this.changed();
      }
      if (facts.partial && !this.rangesDisabled) this.#ranges = "confirmed";
      return { ...reply, verdict };
    } catch (error) {
      reply.request.close();
      throw error;
    }
  }

  /** The next request starts from the user's URL again. */
  forgetTarget(): void {
    if (this.#target !== this.url) this.#target = undefined;
  }

  /** Forgets what was learnt about one version of the file. */
  reset(): void {
    this.forgetTarget();
    this.#earlier = this.evidence.first ?? this.#earlier;
    this.#evidence = new Evidence();
  }

  rejectErrorPage(facts: ReplyFacts): void {
    const known = this.evidence.first ?? this.#earlier;
    if (!known || !looksLikeErrorPage(known, facts)) return;
    this.forgetTarget();
    throw new NetworkError(
      "network",
      `${shownUrl(this.url)} answered with a page that is not the file; try again`,
    );
  }

  changed(): ChangedError {
    return new ChangedError(
      `${shownUrl(this.url)} changed during the download; try again when it has settled`,
    );
  }

  /** A first request for a few bytes does not show that the server caps a reply's length, so a later one may. */
  async #requestWithinCap(span: Span, signal: AbortSignal, kind: Request["kind"]): Promise<FileReply> {
    for (;;) {
      const asked = Math.min(span.end - span.start, this.#maxRequest);
      try {
        return await this.request(span, signal, kind);
      } catch (error) {
        const smaller = SMALLER_REQUESTS.find((size) => size < asked);
        if (!smaller || !(error instanceof HttpError && refusesRange(error.status))) throw error;
        this.#maxRequest = Math.min(this.#maxRequest, smaller);
      }
    }
  }

  /** One request follows the redirects while the others wait for its result, unless each needs a link of its own. */
  async #resolve(span: Span | undefined, signal: AbortSignal, kind: Request["kind"]): Promise<FileReply> {
    const isShared = this.#spentTargets < 2;
    // A link may be signed for the very range that it was looked up with. Looked up with none, it serves any.
    const rangeFromHop = this.#spentTargets === 1 ? this.#redirects : 0;
    const { promise, resolve } = Promise.withResolvers<void>();
    if (isShared) this.#resolving = promise;
    try {
      const reply = await this.#get(this.url, span, signal, kind, rangeFromHop);
      if (!isFile(reply)) throw await this.#refusal(reply);
      if (isShared) this.#target = reply.url;
      this.#redirects = reply.hops.length;
      this.#hasTargetServed = false;
      return withFacts(reply);
    } finally {
      if (isShared) this.#resolving = undefined;
      resolve();
    }
  }

  /** A 416 that states another size means that the file has shrunk. */
  async #refusal(reply: Reply): Promise<Error> {
    const error = await this.#network.refusal(reply);
    const [known, stated] = [this.evidence.first?.size, sizeInRefusal(reply.headers)];
    return reply.status === 416 && known !== undefined && (stated ?? known) !== known
      ? this.changed()
      : error;
  }

  #get(
    url: URL,
    span: Span | undefined,
    signal: AbortSignal,
    kind: Request["kind"],
    rangeFromHop = 0,
  ): Promise<Reply> {
    const adopted = this.#adopted;
    this.#adopted = undefined;
    if (adopted) {
      return adopted.then((reply) => (onAbort(signal, () => reply.request.close(signal.reason)), reply));
    }
    const range = span && !this.rangesDisabled
      ? { ...span, end: Math.min(span.end, span.start + this.#maxRequest) }
      : undefined;
    const headers = fileHeaders(range, this.#acceptEncoding);
    return this.#network.follow({ url, access: this.#access, headers, kind, rangeFromHop, signal });
  }
}

/** The headers that ask for `span` of a file, or for all of it, as it is stored. */
export function fileHeaders(span: Span | undefined, acceptEncoding = "identity"): Record<string, string> {
  const headers: Record<string, string> = { "accept-encoding": acceptEncoding };
  if (span) headers.range = `bytes=${span.start}-${span.end === Infinity ? "" : span.end - 1}`;
  return headers;
}

/** Whether a reply is the 416 that an empty file gives. */
export function isEmptyFile({ status, headers }: Reply): boolean {
  return status === 416 && sizeInRefusal(headers) === 0;
}

function isFile(reply: Reply): boolean {
  return reply.status === 200 || reply.status === 203 || reply.status === 206 || isEmptyFile(reply);
}

function withFacts(reply: Reply): FileReply {
  const facts = isEmptyFile(reply)
    ? { partial: true, size: 0, span: { start: 0, end: 0 } }
    : readFacts(reply.status, reply.headers);
  return { ...reply, facts };
}
