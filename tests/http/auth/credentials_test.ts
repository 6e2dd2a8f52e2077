import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { type Case, testCases } from "../../support/cases.ts";
import {
  basic,
  cookieGate,
  moved,
  redirectTo,
  requireHeader,
  requireLogin,
  SIGNATURE,
  signLinks,
} from "../../support/origin/access.ts";
import { errorPage, type Fault } from "../../support/origin.ts";
import { PATH, type Scene, SMALL } from "../../support/scene.ts";

const LOGIN = "ann:hunter2";
const LOCKED = { faults: [requireLogin(LOGIN)] };
const SECRETS = ["hunter2", basic(LOGIN).slice("Basic ".length)];
const NETRC =
  "machine elsewhere.test login bob password other\n\nmachine 127.0.0.1\n  login ann\n  password hunter2\n";

function urlWith(userInfo: string) {
  return ({ origin }: Scene) => origin.url(PATH, `${userInfo}@127.0.0.1`);
}

function netrc(text: string): Pick<Case, "args" | "env"> {
  return { args: ["--netrc"], env: (scene) => ({ NETRC: scene.input("netrc", text) }) };
}

/** Deno keeps its packages under the home folder, and must still find them when a test moves that. */
function denoDir(): string {
  const { stdout } = new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).outputSync();
  return JSON.parse(new TextDecoder().decode(stdout)).denoDir;
}

function homeWithNetrc(scene: Scene): Record<string, string> {
  scene.input(".netrc", NETRC);
  return { HOME: scene.inputs, USERPROFILE: scene.inputs, DENO_DIR: denoDir() };
}

testCases("logins", [
  {
    name: "-u goes with every range",
    origin: LOCKED,
    args: ["-u", LOGIN, "-v"],
    split: true,
    secrets: SECRETS,
  },
  {
    name: "-u with colons and accents",
    file: SMALL,
    origin: { faults: [requireLogin("zoë:a:b€")] },
    args: ["-u", "zoë:a:b€"],
  },
  {
    name: "-u with a wrong password",
    origin: LOCKED,
    args: ["-u", "ann:wr0ng"],
    code: 1,
    says: /401/,
    secrets: ["wr0ng"],
  },
  {
    name: "-u follows a redirect within the origin",
    file: SMALL,
    url: "/old/a.bin",
    origin: { faults: [requireLogin(LOGIN), moved("/old/a.bin", PATH)] },
    args: ["-u", LOGIN],
  },
  { name: "in the URL", origin: LOCKED, url: urlWith(LOGIN), args: ["-v"], split: true, secrets: SECRETS },
  {
    name: "in the URL, escaped",
    file: SMALL,
    origin: { faults: [requireLogin("a@b:p/w#")] },
    url: urlWith("a%40b:p%2Fw%23"),
  },
  {
    name: "in the URL, kept out of an error",
    origin: { files: {} },
    url: urlWith(LOGIN),
    code: 1,
    secrets: SECRETS,
  },
  {
    name: "in the URL, kept out of JSON events",
    file: SMALL,
    origin: LOCKED,
    url: urlWith(LOGIN),
    args: ["--json"],
    secrets: SECRETS,
  },
  {
    name: "in the URL, left behind by a redirect",
    file: SMALL,
    origin: ({ other }) => ({ faults: [requireLogin(LOGIN), redirectTo(other.url(PATH))] }),
    url: urlWith(LOGIN),
    check: ({ other }) => assert.equal(other.requests[0].headers.get("authorization"), null),
  },
  { name: "--netrc reads $NETRC", origin: LOCKED, ...netrc(NETRC), split: true, secrets: SECRETS },
  { name: "--netrc reads ~/.netrc", file: SMALL, origin: LOCKED, args: ["--netrc"], env: homeWithNetrc },
  {
    name: "--netrc with a BOM, CRLF and a default entry",
    file: SMALL,
    origin: LOCKED,
    ...netrc("\ufeffdefault\r\nlogin ann\r\npassword hunter2\r\n"),
  },
  {
    name: "without --netrc the file is not read",
    origin: LOCKED,
    ...netrc(NETRC),
    args: [],
    code: 1,
    says: /401/,
  },
  {
    name: "-u comes before --netrc",
    file: SMALL,
    origin: { faults: [requireLogin("cy:pw")] },
    ...netrc(NETRC),
    args: ["--netrc", "-u", "cy:pw"],
  },
  {
    name: "--netrc has the password for the user in the URL",
    file: SMALL,
    origin: LOCKED,
    url: urlWith("ann"),
    ...netrc(`machine 127.0.0.1 login cy password pw\n${NETRC}`),
  },
  {
    name: "--netrc keeps another user's password to itself",
    origin: LOCKED,
    url: urlWith("cy"),
    ...netrc(NETRC),
    code: 1,
    check: ({ origin }) => assert.equal(origin.requests[0].headers.get("authorization"), basic("cy:")),
  },
  {
    name: "--netrc is looked up per hop",
    origin: ({ other }) => ({ faults: [requireLogin(LOGIN), redirectTo(other.url(PATH, "localhost"))] }),
    other: { faults: [requireLogin("cy:pw")] },
    ...netrc(`${NETRC}machine localhost login cy password pw\n`),
    split: true,
  },
  {
    name: "--netrc gives nothing to a hop it does not name",
    file: SMALL,
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH, "localhost"))] }),
    ...netrc(NETRC),
    check: ({ other }) => assert.equal(other.requests[0].headers.get("authorization"), null),
  },
]);

/** Digest with SHA-256 for `LOGIN`. A nonce is good for `uses` requests, and each count for one. */
function requireDigest(uses = Infinity, saysStale = true): Fault {
  const hash = (...parts: string[]) => createHash("sha256").update(parts.join(":")).digest("hex");
  const counts = new Map<string, Set<string>>();
  return (request, next) => {
    const pairs = (request.headers.get("authorization") ?? "").matchAll(/(\w+)="?([^",]*)/g);
    const { nonce, nc, cnonce, response } = Object.fromEntries([...pairs].map((pair) => pair.slice(1)));
    const used = counts.get(nonce);
    const isRight = used &&
      response ===
        hash(hash("ann:files:hunter2"), nonce, nc, cnonce, "auth", hash(request.method, request.target));
    if (isRight && used.size < uses && !used.has(nc)) return used.add(nc), next(request);
    const fresh = crypto.randomUUID();
    counts.set(fresh, new Set());
    const offer = `realm="files", qop="auth", algorithm=SHA-256, nonce="${fresh}"`;
    const stale = isRight && saysStale ? ", stale=true" : "";
    return { ...errorPage(401), headers: { "www-authenticate": `Negotiate, Digest ${offer}${stale}` } };
  };
}

testCases("Digest", [
  {
    name: "one challenge serves every range",
    origin: { faults: [requireDigest()] },
    url: `${PATH}?v=1`,
    args: ["-u", LOGIN, "--dump"],
    split: true,
    secrets: [...SECRETS, "response="],
    check: ({ origin }) => assert.equal(origin.requests.filter(({ status }) => status === 401).length, 1),
  },
  { name: "nonces that go stale", origin: { faults: [requireDigest(2)] }, url: urlWith(LOGIN), split: true },
  {
    name: "nonces that serve once, without a word",
    origin: { faults: [requireDigest(1, false)] },
    ...netrc(NETRC),
    split: true,
  },
  {
    name: "a wrong password is tried once",
    origin: { faults: [requireDigest()] },
    args: ["-u", "ann:wr0ng"],
    code: 1,
    says: /401/,
    check: ({ origin }) => assert.equal(origin.requests.length, 2),
  },
  {
    name: "a challenge from another origin is not answered",
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH))] }),
    other: { faults: [requireDigest()] },
    args: ["-u", LOGIN],
    code: 1,
    check: ({ other }) =>
      assert.deepEqual(other.requests.map(({ headers }) => headers.get("authorization")), [null]),
  },
]);

const COOKIES = [
  "# Netscape HTTP Cookie File",
  "",
  "127.0.0.1\tFALSE\t/\tFALSE\t0\tsession\tc00kie",
  "#HttpOnly_127.0.0.1\tFALSE\t/\tFALSE\t4102444800\thidden\t2",
  "127.0.0.1\tFALSE\t/\tFALSE\t1000\texpired\t3",
  "127.0.0.1\tFALSE\t/private\tFALSE\t0\tdeeper\t4",
  ".elsewhere.test\tTRUE\t/\tFALSE\t0\tforeign\t5",
  "",
].join("\n");

function cookiesFrom(text: string) {
  return (scene: Scene) => ["--cookies", scene.input("cookies.txt", text)];
}

function sentTheRightCookies({ origin }: Scene): void {
  for (const { headers } of origin.requests) {
    assert.deepEqual(headers.get("cookie")?.split("; ").sort(), ["hidden=2", "session=c00kie"]);
  }
}

testCases("cookies and headers", [
  {
    name: "--cookies sends those that match, with every range",
    args: cookiesFrom(COOKIES),
    split: true,
    check: sentTheRightCookies,
  },
  {
    name: "--cookies with a BOM and CRLF",
    file: SMALL,
    args: cookiesFrom(`\ufeff${COOKIES.replaceAll("\n", "\r\n")}`),
    check: sentTheRightCookies,
  },
  {
    name: "--cookies with a missing file",
    args: ["--cookies", "jar.txt"],
    code: 2,
    says: /jar\.txt/,
  },
  {
    name: "a Cookie header is joined with what the server sets",
    file: SMALL,
    origin: { faults: [cookieGate] },
    args: ["-H", "Cookie: mine=1"],
    check: ({ origin }) => assert.match(origin.requests[1].headers.get("cookie")!, /mine=1/),
  },
  {
    name: "-H, -A and --referer go with every range",
    origin: {
      faults: [
        requireHeader("x-key", "a: b"),
        requireHeader("user-agent", "me/1"),
        requireHeader("referer", "http://site.test/"),
      ],
    },
    args: ["-H", "X-Key: a: b", "-A", "me/1", "--referer", "http://site.test/"],
    split: true,
    check: ({ origin }) => assert.ok(origin.requests.every(({ status }) => status === 206)),
  },
  {
    name: "--dump shows every request and reply, with secrets masked",
    origin: ({ other }) => ({ faults: [cookieGate, signLinks(other)] }),
    other: { headers: { "x-served-by": "node-7" } },
    args: ["--dump", "-u", LOGIN, "-H", "Cookie: id=c00kie"],
    secrets: [...SECRETS, "c00kie", "gate=open", SIGNATURE],
    split: true,
    check(_scene, { stderr, text }) {
      for (const shown of [/GET/, /302/, /206/, /authorization/i, /node-7/, /range: bytes=[1-9]/i]) {
        assert.match(stderr, shown);
      }
      assert.equal(text, "");
    },
  },
]);
