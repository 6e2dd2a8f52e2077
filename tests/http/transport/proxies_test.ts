import assert from "node:assert/strict";
import { MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { isInstalled } from "../../support/cli.ts";
import { type Login, type Program, startMicrosocks, startTinyproxy } from "../../support/programs.ts";
import { PATH, SMALL } from "../../support/scene.ts";
import { until } from "../../support/wait.ts";

const PROXIES = {
  tinyproxy: { start: startTinyproxy, scheme: "http" },
  microsocks: { start: startMicrosocks, scheme: "socks5" },
};
const LOGIN: Login = { user: "pat", password: "pr0xy" };
const TLS = { origin: { tls: true }, trusted: true };

interface ProxyCase extends Case {
  /** The password that haul is given; the proxy then wants `LOGIN`. */
  password?: string;
  /** Names the proxy in this variable, not with --proxy. */
  variable?: string;
  scheme?: string;
}

function through(name: keyof typeof PROXIES, { password, variable, scheme, ...spec }: ProxyCase): Case {
  let proxy: Program;
  return {
    ignore: !isInstalled(name),
    secrets: password ? [password] : [],
    ...spec,
    async before(scene) {
      proxy = scene.cleanup.use(await PROXIES[name].start(password ? LOGIN : undefined));
      const url = `${scheme ?? PROXIES[name].scheme}://${
        password ? `${LOGIN.user}:${password}@` : ""
      }127.0.0.1:${proxy.port}`;
      if (variable) scene.options.env = { [variable]: url };
      else scene.args.push("--proxy", url);
    },
    async check({ origin }, { code }) {
      if (code !== 0) return assert.equal(origin.requests.length, 0);
      const relayed = () => proxy.log().split("\n").filter((line) => line.includes(`:${origin.port}`));
      await until("the proxy to log every connection", () => relayed().length >= origin.connections);
      assert.ok(origin.requests.every(({ headers }) => !headers.has("proxy-authorization")));
    },
  };
}

const REFUSED = { password: "wr0ng", args: ["-r", "1"], code: 1, says: /proxy/i, leavesNothing: true };

const COMMON: ProxyCase[] = [
  { name: "http", split: true },
  { name: "https", ...TLS, split: true },
  { name: "https with -k", origin: { tls: true }, args: ["-k"], password: LOGIN.password, split: true },
  { name: "connections that drop", origin: { dropAfter: MiB }, split: true },
  { name: "http with a password", file: SMALL, password: LOGIN.password },
  { name: "https with a password", file: SMALL, ...TLS, password: LOGIN.password },
  { name: "https with a wrong password", ...TLS, ...REFUSED },
  { name: "the origin's certificate is still checked", origin: { tls: true }, code: 1, says: /certificate/i },
  ...["HTTPS_PROXY", "https_proxy", "ALL_PROXY"].map((variable) => ({
    name: variable,
    file: SMALL,
    ...TLS,
    variable,
  })),
];

testCases(
  "tinyproxy",
  [
    ...COMMON,
    // tinyproxy answers wrong credentials with 401, which over plain http looks like the origin's own.
    { name: "http with a wrong password", ...REFUSED, says: /proxy|401/i },
  ].map((spec) => through("tinyproxy", spec)),
);

testCases(
  "microsocks",
  [
    ...COMMON,
    { name: "http with a wrong password", ...REFUSED },
    {
      name: "socks5h",
      file: SMALL,
      scheme: "socks5h",
      url: ({ origin }) => origin.url(PATH, "localhost"),
    } satisfies ProxyCase,
  ].map((spec) => through("microsocks", spec)),
);
