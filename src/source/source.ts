import { statedDigest } from "../checksum/stated.ts";
import type { Access } from "../http/client.ts";
import { readFacts, type ReplyFacts, sizeInRefusal } from "../http/headers/reply_facts.ts";
import { shownUrl } from "../http/url.ts";
import { Evidence } from "../identity/evidence.ts";
import { looksLikeErrorPage, type Verdict, type Version } from "../identity/version.ts";
import type { Host } from "../net/host.ts";
import type { Network, Reply, Request } from "../net/network.ts";
import { isTransient } from "../net/retry.ts";
import type { Signer } from "../net/signer.ts";
import { ChangedError, NetworkError } from "../util/errors.ts";
import type { Span } from "../util/spans.ts";
import { abortable } from "../util/system.ts";

/** The most that is read and thrown away to reach a span in a reply that begins before it. */
export const LONGEST_SKIP: number = 1 << 20;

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
  /** "untried": it sent the whole file when asked for all of it, as some servers with ranges do. */
  ranges: "yes" | "untried" | "no" = "untried";
  /** Its ranges cannot be trusted, so no `Range` header is sent. */
  isPlain = false;
  /** The most bytes in one request. */
  maxRequest: number;
  acceptEncoding = "identity";
  /** The content encoding of the reply that it was first judged by. */
  encoding: string | undefined;
  evidence: Evidence = new Evidence();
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
    this.maxRequest = maxRequest;
  }

  get host(): Host {
    return this.#network.host(this.#target ?? this.url);
  }

  /** The host that serves the bytes. */
  get hostName(): string {
    return (this.#target ?? this.url).host;
  }

  get isSecure(): boolean {
    return (this.#target ?? this.url).protocol === "https:";
  }

  get hasRanges(): boolean {
    return this.ranges !== "no" && !this.isPlain;
  }

  /** Asks for `span`, or for the file, at the redirect's target for as long as that is valid. Refusals are thrown. */
  async request(span: Span | undefined, signal: AbortSignal, kind?: Request["kind"]): Promise<FileReply> {
    // Each turn either has waited for another request's look-up, or has seen a target refused.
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
    const reply = await this.request(span, signal, kind);
    const { facts } = reply;
    try {
      this.refuseErrorPage(facts);
      if (!this.evidence.first) this.encoding = facts.encoding;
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
      if (facts.partial) this.ranges = "yes";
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
    this.evidence = new Evidence();
  }

  refuseErrorPage(facts: ReplyFacts): void {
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
    const headers: Record<string, string> = {
      "accept-encoding": this.isPlain ? "identity" : this.acceptEncoding,
    };
    if (span && !this.isPlain) {
      const end = Math.min(span.end, span.start + this.maxRequest);
      headers.range = `bytes=${span.start}-${end === Infinity ? "" : end - 1}`;
    }
    return this.#network.follow({ url, access: this.#access, headers, kind, rangeFromHop, signal });
  }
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
