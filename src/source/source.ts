import { ChangedError, NetworkError } from "../util/errors.ts";
import type { Access } from "../http/client.ts";
import { compareIdentity, looksLikeErrorPage, readFacts, type ReplyFacts } from "../http/reply_facts.ts";
import { shownUrl } from "../http/url.ts";
import type { Span } from "../util/spans.ts";
import { abortable } from "../util/system.ts";
import type { Signer } from "../net/signer.ts";
import type { Host } from "../net/budget.ts";
import { isTransient } from "../net/retry.ts";
import type { Network, Reply } from "../net/network.ts";

/** A 200 or 206, with its body unread. */
export interface Answer extends Reply {
  facts: ReplyFacts;
}

/** One URL of the file: where its redirects lead, and which version of the file it served first. */
export class Source {
  readonly url: URL;
  /** Its first reply, which every later one is compared with. */
  first: ReplyFacts | undefined;
  /** Other ETags that were found to stand for the same bytes. */
  readonly aliases: Set<string> = new Set();
  /** Whether a reply after the first had no validator to compare. */
  unvouched = false;
  /** Its ranges cannot be trusted, so none are asked for. */
  plain = false;
  acceptEncoding = "identity";
  readonly #session: Network;
  readonly #access: Access & { signer?: Signer };
  #target: URL | undefined;
  #targetHasServed = false;
  /** Targets in a row that were refused on their second use. */
  #spentTargets = 0;
  #resolving: Promise<unknown> | undefined;

  constructor(session: Network, url: URL, access: Access & { signer?: Signer }) {
    this.#session = session;
    this.url = url;
    this.#access = access;
  }

  get host(): Host {
    return this.#session.host(this.#target ?? this.url);
  }

  /** The host that serves the bytes. */
  get hostName(): string {
    return (this.#target ?? this.url).host;
  }

  /** Asks for `span`, at the redirect's target for as long as that is valid. Other statuses are thrown. */
  async request(span: Span, signal: AbortSignal, bulk = false): Promise<Answer> {
    for (;;) {
      while (this.#resolving) await abortable(this.#resolving, signal);
      const target = this.#target;
      if (!target) return await this.#resolve(span, signal, bulk);
      const reply = await this.#get(target, span, signal, bulk);
      if (isFile(reply)) {
        this.#targetHasServed = true;
        return answerOf(reply);
      }
      const error = await this.#session.refusal(reply);
      // Providers say "expired" with many statuses, so any refusal by a target counts as that.
      if (target === this.url || isTransient(error) || error.status === 416) throw error;
      if (this.#target === target) {
        this.#spentTargets = this.#targetHasServed ? 0 : this.#spentTargets + 1;
        this.#target = undefined;
      }
    }
  }

  /** The next request starts from the user's URL again. */
  forgetTarget(): void {
    if (this.#target !== this.url) this.#target = undefined;
  }

  /** Forgets what was learnt about one version of the file. `first` stays, to recognise an error page by. */
  reset(): void {
    this.forgetTarget();
    this.aliases.clear();
    this.unvouched = false;
  }

  /** Throws unless `facts` are of the first reply's version; false if only the bytes can tell. */
  vouchesFor(facts: ReplyFacts): boolean {
    const first = this.first ??= facts;
    this.refuseErrorPage(facts);
    const verdict = compareIdentity(first, facts);
    if (verdict === "changed") throw this.changed();
    if (verdict === "unvouched") this.unvouched = true;
    return verdict !== "doubtful" || this.aliases.has(facts.etag!);
  }

  refuseErrorPage(facts: ReplyFacts): void {
    if (!this.first || !looksLikeErrorPage(this.first, facts)) return;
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

  /** One request follows the redirects while the others wait for its result, unless each needs its own. */
  async #resolve(span: Span, signal: AbortSignal, bulk: boolean): Promise<Answer> {
    const isShared = this.#spentTargets < 2;
    const { promise, resolve } = Promise.withResolvers<void>();
    if (isShared) this.#resolving = promise;
    try {
      const reply = await this.#get(this.url, span, signal, bulk);
      if (!isFile(reply)) throw await this.#session.refusal(reply);
      if (isShared) this.#target = reply.url;
      this.#targetHasServed = false;
      return answerOf(reply);
    } finally {
      if (isShared) this.#resolving = undefined;
      resolve();
    }
  }

  #get(url: URL, { start, end }: Span, signal: AbortSignal, bulk: boolean): Promise<Reply> {
    const headers: Record<string, string> = {
      "accept-encoding": this.plain ? "identity" : this.acceptEncoding,
    };
    if (!this.plain) headers.range = `bytes=${start}-${end === Infinity ? "" : end - 1}`;
    return this.#session.follow({
      url,
      access: this.#access,
      signer: this.#access.signer,
      headers,
      bulk,
      signal,
    });
  }
}

/** Whether a reply is the 416 that an empty file gives. */
export function isEmptyFile({ status, headers }: Reply): boolean {
  return status === 416 && /\/\s*0$/.test(headers.get("content-range") ?? "");
}

function isFile(reply: Reply): boolean {
  return reply.status === 200 || reply.status === 203 || reply.status === 206 || isEmptyFile(reply);
}

function answerOf(reply: Reply): Answer {
  const facts = isEmptyFile(reply)
    ? { partial: true, size: 0, span: { start: 0, end: 0 } }
    : readFacts(reply.status, reply.headers);
  return { ...reply, facts };
}
