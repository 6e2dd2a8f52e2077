import { createHash, randomBytes } from "node:crypto";

/** A user name and its password, one character per byte. */
export interface Login {
  user: string;
  password: string;
}

/** One offer of a `WWW-Authenticate` header. The scheme and the parameters' names are in lower case. */
export interface Challenge {
  scheme: string;
  parameters: Map<string, string>;
}

/** RFC 7616's algorithms with their names in node:crypto, the strongest first. */
const HASHES = new Map([["SHA-512-256", "sha512-256"], ["SHA-256", "sha256"], ["MD5", "md5"]]);

/** Reads a `WWW-Authenticate` value, in which commas part both the challenges and their parameters. */
export function parseChallenges(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  const words = header.matchAll(/([^ \t,="]+)(?:[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"?|([^ \t,]*)))?/gs);
  for (const [, name, quoted, bare] of words) {
    const value = quoted?.replace(/\\(.)/gs, "$1") ?? bare;
    if (value === undefined) challenges.push({ scheme: name.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(name.toLowerCase(), value);
  }
  return challenges;
}

/** A Digest challenge (RFC 7616, and RFC 2069 without `qop`), which answers requests until its nonce goes stale. */
export class DigestChallenge {
  /** Whether the server said that the last answer was right, and only too old. */
  readonly isStale: boolean;
  readonly #parameters: Map<string, string>;
  readonly #hash: string;
  readonly #qop: string | undefined;
  // With a `-sess` algorithm the server may keep the first one.
  readonly #clientNonce = randomBytes(16).toString("hex");
  #uses = 0;

  /** The strongest of the challenges that can be answered. */
  static strongest(challenges: Challenge[]): DigestChallenge | undefined {
    for (const [algorithm, hash] of HASHES) {
      for (const { scheme, parameters } of challenges) {
        const named = (parameters.get("algorithm") ?? "MD5").toUpperCase().replace(/-SESS$/, "");
        if (scheme !== "digest" || named !== algorithm || !parameters.has("nonce")) continue;
        const offered = parameters.get("qop")?.toLowerCase().split(/[\s,]+/);
        const qop = ["auth", "auth-int"].find((kind) => offered?.includes(kind));
        if (qop || !offered) return new DigestChallenge(parameters, hash, qop);
      }
    }
    return undefined;
  }

  private constructor(parameters: Map<string, string>, hash: string, qop: string | undefined) {
    this.#parameters = parameters;
    this.#hash = hash;
    this.#qop = qop;
    this.isStale = this.#says("stale");
  }

  /** The `Authorization` value for a request without a body. `uri` is its path and query. */
  answer({ user, password }: Login, method: string, uri: string, clientNonce = this.#clientNonce): string {
    const hash = (...parts: string[]): string =>
      createHash(this.#hash).update(parts.join(":"), "latin1").digest("hex");
    const { realm = "", nonce, opaque, algorithm } = Object.fromEntries(this.#parameters);
    const qop = this.#qop;
    const count = (++this.#uses).toString(16).padStart(8, "0");
    const isPerSession = /-sess$/i.test(algorithm ?? "");
    const secret = hash(user, realm, password);
    const response = hash(
      isPerSession ? hash(secret, nonce, clientNonce) : secret,
      nonce,
      ...qop ? [count, clientNonce, qop] : [],
      qop === "auth-int" ? hash(method, uri, hash("")) : hash(method, uri),
    );
    const hidesUser = this.#says("userhash");
    const fields = {
      username: quoted(hidesUser ? hash(user, realm) : user),
      realm: quoted(realm),
      nonce: quoted(nonce),
      uri: quoted(uri),
      cnonce: (qop || isPerSession) && quoted(clientNonce),
      nc: qop && count,
      qop,
      response: quoted(response),
      opaque: opaque !== undefined && quoted(opaque),
      algorithm,
      userhash: hidesUser && "true",
    };
    const given = Object.entries(fields).filter(([, value]) => value);
    return `Digest ${given.map(([name, value]) => `${name}=${value}`).join(", ")}`;
  }

  #says(flag: string): boolean {
    return this.#parameters.get(flag)?.toLowerCase() === "true";
  }
}

function quoted(text: string): string {
  // A header cannot hold control characters, and a user name from a URL may.
  return `"${text.replace(/[^ -~\x80-\xff]/g, encodeURIComponent).replace(/["\\]/g, "\\$&")}"`;
}
