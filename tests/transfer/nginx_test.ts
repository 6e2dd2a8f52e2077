import assert from "node:assert/strict";
import { hashOf } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { isInstalled } from "../support/cli.ts";
import { type NginxOptions, startNginx } from "../support/programs.ts";
import { BIG, NAME, PARTIAL, PATH, type Scene, STATE } from "../support/scene.ts";
import { until } from "../support/wait.ts";

/** nginx sends a second's worth at once, so the limit has to be low for the file to be worth splitting. */
const THROTTLED = "limit_rate 1m;";

interface NginxCase extends Omit<Case, "before" | "check">, Omit<NginxOptions, "root"> {
  before?(scene: Scene, log: () => string): unknown;
  /** Patterns that nginx's log must match. */
  logged?: RegExp[];
}

function throughNginx({ tls, directives, logged = [], before, ...spec }: NginxCase): Case {
  let log: () => string;
  return {
    ignore: !isInstalled("nginx"),
    trusted: tls,
    ...spec,
    async before(scene: Scene) {
      scene.input(NAME, spec.file ?? BIG);
      const nginx = scene.cleanup.use(await startNginx({ root: scene.inputs, tls, directives }));
      scene.args[0] = nginx.url(PATH);
      log = nginx.log;
      await before?.(scene, log);
    },
    async check() {
      // nginx logs a request only after its last byte.
      for (const pattern of logged) await until(`${pattern} in the log`, () => pattern.test(log()));
      assert.doesNotMatch(log(), /^HTTP\/2/m, "HTTP/2 would put every range on one connection");
    },
  };
}

/** Keeps two requests open until haul has been turned away, so that it meets the limit however it is timed. */
async function takePlacesUntilRefusal({ args, cleanup }: Scene, log: () => string): Promise<void> {
  const replies = await Promise.all([1, 2].map(() => fetch(new URL("/slow", args[0]))));
  const freed = until("a refusal", () => / 503 /.test(log()))
    .finally(() => Promise.all(replies.map(({ body }) => body!.cancel())));
  freed.catch(() => {});
  cleanup.defer(() => freed);
}

const LATER_RANGE = /206 bytes=[1-9]/;
const SHA512 = ["--sha512", hashOf(BIG)];

testCases(
  "nginx",
  ([
    { name: "plain", args: SHA512 },
    { name: "TLS", tls: true, args: SHA512 },
    {
      name: "TLS with -k",
      tls: true,
      trusted: false,
      directives: THROTTLED,
      args: ["-k"],
      logged: [LATER_RANGE],
    },
    { name: "limit_rate", directives: THROTTLED, args: SHA512, logged: [LATER_RANGE] },
    { name: "limit_rate over TLS", tls: true, directives: THROTTLED, logged: [LATER_RANGE] },
    {
      name: "limit_conn",
      directives:
        `${THROTTLED} limit_conn clients 2; location = /slow { limit_rate 1k; try_files ${PATH} =404; }`,
      args: ["-m", "1MiB"],
      before: takePlacesUntilRefusal,
      logged: [LATER_RANGE, / 503 /],
    },
    {
      name: "limit_conn of one, with 429",
      directives: "limit_rate 2m; limit_conn clients 1; limit_conn_status 429;",
    },
    { name: "ranges off", directives: "max_ranges 0;", logged: [/ 200 /] },
    { name: "gzip on", directives: `${THROTTLED} gzip on; gzip_types *;`, logged: [LATER_RANGE] },
    {
      name: "a new connection for every request",
      directives: "keepalive_requests 1;",
      args: ["-m", "500k"],
      logged: [LATER_RANGE],
    },
    { name: "an empty file", file: new Uint8Array() },
    { name: "404", directives: "return 404;", code: 1, says: /404/, leavesNothing: true },
    {
      name: "killed halfway, then resumed",
      directives: THROTTLED,
      // The limit keeps the first run going for however long its checkpoint takes.
      args: [...SHA512, "-c", "1", "--limit-rate", "100k"],
      async before(scene) {
        await scene.interrupt("SIGKILL", () => scene.has(PARTIAL) && scene.has(STATE));
        scene.args.splice(-4);
      },
      says: /resum/i,
    },
  ] satisfies NginxCase[]).map(throughNginx),
);
