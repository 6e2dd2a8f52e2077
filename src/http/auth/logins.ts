import { unescapeBytes } from "../../text/percent.ts";
import type { DigestChallenge, Login } from "./digest_auth.ts";
import type { NetrcLookup } from "./netrc.ts";
import { asHeaderBytes } from "../url.ts";

const MAX_REMEMBERED = 10_000;

/** Which logins a download may use. */
export interface LoginScope {
  /** The download's own URL, whose user info holds for all of its origin. */
  home: URL;
  /** The only origin that gets the user's login, or the `default` entry of a netrc file. */
  credentialOrigin: string;
}

/** How one login has fared at one origin. */
interface History {
  requests: number;
  refusals: number;
  hasAnsweredDigest: boolean;
  /** Answers each request that has no challenge of its own. Without one, Basic is sent. */
  digest?: DigestChallenge;
  /** Challenges not yet answered, by request target: a nonce may be good for one request, or for one realm. */
  unanswered: Map<string, DigestChallenge[]>;
}

/** Finds the user and password that are meant for a URL, and presents them as its server asks: Basic or Digest. */
export class Logins {
  readonly #user: string | undefined;
  readonly #netrc: NetrcLookup | undefined;
  readonly #histories = new Map<string, History>();

  /** `user` is `USER:PASSWORD`. */
  constructor(user?: string, netrc?: NetrcLookup) {
    this.#user = user ? asHeaderBytes(user) : undefined;
    this.#netrc = netrc;
  }

  /** The `Authorization` value for a request of `url`, which is the download's own URL or somewhere it led to. */
  authorization(method: string, url: URL, scope: LoginScope): string | undefined {
    const login = this.#loginFor(url, scope);
    if (!login) return undefined;
    const history = this.#historyOf(url, login);
    history.requests++;
    const target = url.pathname + url.search;
    const waiting = history.unanswered.get(target);
    history.digest = waiting?.shift() ?? history.digest;
    if (waiting?.length === 0) history.unanswered.delete(target);
    if (!history.digest) return `Basic ${btoa(`${login.user}:${login.password}`)}`;
    history.hasAnsweredDigest = true;
    return history.digest.answer(login, method, target);
  }

  /** Takes in the `WWW-Authenticate` of a 401. Returns whether the request is worth sending again. */
  async takeChallenge(url: URL, scope: LoginScope, header: string): Promise<boolean> {
    const login = this.#loginFor(url, scope);
    if (!login) return false;
    const { DigestChallenge, parseChallenges } = await import("./digest_auth.ts");
    const challenges = parseChallenges(header);
    const digest = DigestChallenge.strongest(challenges);
    const history = this.#historyOf(url, login);
    history.refusals++;
    if (!digest) {
      // Another folder of the same server may want Basic.
      const isChange = history.digest !== undefined && challenges.some(({ scheme }) => scheme === "basic");
      if (isChange) history.digest = undefined;
      return isChange;
    }
    // Not every server says that a nonce is stale, so only a login that has never been let in counts as wrong.
    if (history.hasAnsweredDigest && history.refusals >= history.requests && !digest.isStale) {
      this.#histories.delete(historyKey(url, login));
      return false;
    }
    const target = url.pathname + url.search;
    history.unanswered.set(target, [...history.unanswered.get(target) ?? [], digest]);
    return true;
  }

  #loginFor(url: URL, { home, credentialOrigin }: LoginScope): Login | undefined {
    const { origin } = url;
    const isUsersOrigin = origin === credentialOrigin;
    const given = (isUsersOrigin ? splitUser(this.#user) : undefined) ?? loginIn(url) ??
      (origin === home.origin ? loginIn(home) : undefined);
    if (given?.password) return given;
    // The `default` entry would match any host that a redirect names.
    const entry = this.#netrc?.(url.hostname, isUsersOrigin, given?.user);
    if (!entry) return given;
    return { user: given?.user || asHeaderBytes(entry.login), password: asHeaderBytes(entry.password) };
  }

  #historyOf(url: URL, login: Login): History {
    const key = historyKey(url, login);
    let history = this.#histories.get(key);
    if (!history) {
      if (this.#histories.size >= MAX_REMEMBERED) this.#histories.clear();
      history = { requests: 0, refusals: 0, hasAnsweredDigest: false, unanswered: new Map() };
      this.#histories.set(key, history);
    }
    return history;
  }
}

function historyKey({ origin }: URL, { user }: Login): string {
  return `${origin} ${user}`;
}

function splitUser(text: string | undefined): Login | undefined {
  if (text === undefined) return undefined;
  const [user, ...rest] = text.split(":");
  return { user, password: rest.join(":") };
}

function loginIn({ username, password }: URL): Login | undefined {
  if (!username && !password) return undefined;
  return { user: unescapeBytes(username), password: unescapeBytes(password) };
}
