import assert from "node:assert/strict";
import { MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { CERTIFIED_NAME } from "../../support/certificates.ts";
import { actAsProxy, basic, redirectTo, requireHeader } from "../../support/origin/access.ts";
import { stallAt } from "../../support/origin/faults.ts";
import { BIG, PATH, type Scene, SMALL } from "../../support/scene.ts";

const TLS = { tls: true };
const BAD_CERTIFICATE = { code: 1, says: /certificate/i, leavesNothing: true, check: sawNoRequest };

function sawNoRequest({ origin }: Scene): void {
  assert.equal(origin.requests.length, 0);
}

/** Reaches the origin under a name that only --resolve knows. */
function resolved(host: string, ...args: string[]): Pick<Case, "url" | "args"> {
  return {
    url: ({ origin }) => origin.url(PATH, host),
    args: ({ origin }) => ["--resolve", `${host}:${origin.port}:127.0.0.1`, ...args],
  };
}

function keptTheHostName({ origin }: Scene): void {
  for (const { headers, target } of origin.requests) {
    assert.deepEqual([headers.get("host"), target], [`${CERTIFIED_NAME}:${origin.port}`, PATH]);
  }
}

testCases("TLS and --resolve", [
  { name: "--cacert", origin: TLS, trusted: true, split: true },
  { name: "an unknown authority is refused", origin: TLS, ...BAD_CERTIFICATE },
  { name: "-k accepts it", origin: TLS, args: ["-k"], split: true },
  {
    name: "-k with connections that drop and stall",
    origin: { tls: true, dropAfter: MiB, faults: [stallAt(BIG.length - 9)] },
    args: ["-k"],
  },
  {
    name: "-k with a chunked body that breaks off",
    origin: { tls: true, ranges: false, framing: "chunked", dropAfter: 50_000 },
    args: ["-k", "-r", "1"],
    code: 1,
  },
  {
    name: "https to a plain port",
    url: ({ origin }) => origin.url(PATH).replace("http:", "https:"),
    args: ["-r", "0", "--connect-timeout", "1s", "--timeout", "1s"],
    code: 1,
    leavesNothing: true,
  },
  { name: "--resolve over http", ...resolved(CERTIFIED_NAME), split: true, check: keptTheHostName },
  {
    name: "--resolve over https",
    origin: TLS,
    trusted: true,
    ...resolved(CERTIFIED_NAME),
    split: true,
    check: keptTheHostName,
  },
  {
    name: "--resolve checks the certificate against the name, not the address",
    origin: TLS,
    trusted: true,
    ...resolved("wrong.test"),
    ...BAD_CERTIFICATE,
  },
  {
    name: "--resolve still checks the authority",
    origin: TLS,
    ...resolved(CERTIFIED_NAME),
    ...BAD_CERTIFICATE,
  },
  {
    name: "--resolve with -k accepts a wrong name",
    file: SMALL,
    origin: TLS,
    ...resolved("wrong.test", "-k"),
  },
  {
    name: "--resolve holds for a redirect's target, and only for that",
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH, CERTIFIED_NAME))] }),
    other: TLS,
    trusted: true,
    args: ({ other }) => ["--resolve", `${CERTIFIED_NAME}:${other.port}:127.0.0.1`],
    split: true,
  },
  {
    name: "--resolve that is malformed",
    args: ["--resolve", "nonsense"],
    code: 2,
    says: /resolve/,
    check: sawNoRequest,
  },
]);

const PROXY = { faults: [actAsProxy] };

function wentDirect({ other }: Scene): void {
  assert.equal(other.connections, 0);
}

function withVariables(
  name: string,
  env: (proxy: string) => Record<string, string>,
  check: Case["check"],
): Case {
  return { name, file: SMALL, other: PROXY, env: ({ other }) => env(other.url("")), check };
}

testCases("proxy settings", [
  {
    name: "--proxy carries every range",
    other: PROXY,
    args: ({ other }) => ["--proxy", other.url("")],
    split: true,
    check: sawNoRequest,
  },
  ...["HTTP_PROXY", "http_proxy", "ALL_PROXY", "all_proxy"].map((name) =>
    withVariables(name, (proxy) => ({ [name]: proxy }), sawNoRequest)
  ),
  withVariables(
    "a proxy without a scheme",
    (proxy) => ({ http_proxy: proxy.replace("http://", "") }),
    sawNoRequest,
  ),
  withVariables("HTTPS_PROXY is not for http", (proxy) => ({ HTTPS_PROXY: proxy }), wentDirect),
  withVariables(
    "NO_PROXY",
    (proxy) => ({ HTTP_PROXY: proxy, NO_PROXY: "elsewhere.test, 127.0.0.1" }),
    wentDirect,
  ),
  withVariables("no_proxy=*", (proxy) => ({ ALL_PROXY: proxy, no_proxy: "*" }), wentDirect),
  withVariables(
    "no_proxy comes before NO_PROXY",
    (proxy) => ({ http_proxy: proxy, NO_PROXY: "elsewhere.test", no_proxy: "a.test 127.0.0.0/8" }),
    wentDirect,
  ),
  withVariables(
    "no_proxy overrules a NO_PROXY that covers the host",
    (proxy) => ({ http_proxy: proxy, NO_PROXY: "127.0.0.1", no_proxy: "elsewhere.test" }),
    sawNoRequest,
  ),
  withVariables(
    "no_proxy beside an empty NO_PROXY",
    (proxy) => ({ http_proxy: proxy, NO_PROXY: "", no_proxy: "127.0.0.1" }),
    wentDirect,
  ),
  withVariables(
    "http_proxy comes before HTTP_PROXY",
    (proxy) => ({ http_proxy: proxy, HTTP_PROXY: "ftp://unusable" }),
    sawNoRequest,
  ),
  {
    name: "no_proxy holds for --proxy too",
    file: SMALL,
    other: PROXY,
    env: { no_proxy: "*" },
    args: ({ other }) => ["--proxy", other.url("")],
    check: wentDirect,
  },
  withVariables(
    "NO_PROXY for other hosts",
    (proxy) => ({ HTTP_PROXY: proxy, NO_PROXY: ".elsewhere.test" }),
    sawNoRequest,
  ),
  {
    name: "--proxy comes before the variables",
    file: SMALL,
    other: PROXY,
    env: ({ origin }) => ({ HTTP_PROXY: origin.url("") }),
    args: ({ other }) => ["--proxy", other.url("")],
    check: sawNoRequest,
  },
  {
    name: "a proxy's password is sent, and masked in --dump",
    file: SMALL,
    other: { faults: [requireHeader("proxy-authorization", basic("pat:pr0xy"), 407), actAsProxy] },
    args: ({ other }) => ["--proxy", other.url("", "pat:pr0xy@127.0.0.1"), "--dump"],
    secrets: ["pr0xy", btoa("pat:pr0xy")],
    check: sawNoRequest,
  },
  {
    name: "a dead proxy is named, and not bypassed",
    args: ({ other }) => ["--proxy", other.url("", "pat:pr0xy@127.0.0.1"), "-r", "1"],
    before: ({ other }) => other.die(),
    code: 1,
    says: /proxy/i,
    secrets: ["pr0xy"],
    check(scene, { stderr }) {
      assert.ok(stderr.includes(`127.0.0.1:${scene.other.port}`));
      sawNoRequest(scene);
    },
  },
  {
    name: "a proxy of an unknown kind",
    args: ({ other }) => ["--proxy", `ftp://127.0.0.1:${other.port}`],
    code: 2,
    says: /proxy/i,
    check: sawNoRequest,
  },
]);
