import assert from "node:assert/strict";
import { type Answers, reachabilityFor } from "../../../src/http/transport/fetch/address_survey.ts";
import { assertSameBytes } from "../../support/bytes.ts";
import { haul, isInstalled } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { SMALL } from "../../support/scene.ts";

Deno.test("a request is given up only if fetch may be waiting on a silent address", () => {
  const [good, refusing, silent, good6, silent6] = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "::1", "::3"];
  const answers: Answers = new Map([[good, "connected"], [refusing, "failed"], [good6, "connected"]]);
  const reachability = (...orders: string[][]) => reachabilityFor(orders, answers);
  assert.equal(reachability([refusing, silent, good]), "stuck");
  assert.equal(reachability([good, silent], [silent, good]), "stuck");
  assert.equal(reachability([good, silent], [good, silent]), "at risk");
  assert.equal(reachability([refusing, good]), "clear");
  assert.equal(reachability([silent6, good]), "clear");
  assert.equal(reachability([silent, good, good6]), "clear");
  assert.equal(reachability([silent, refusing]), "clear");
});

const hasNamespaces = isInstalled("unshare") &&
  new Deno.Command("unshare", { args: ["-rm", "true"] }).outputSync().success;

/** Once the queue of a listener that accepts nothing is full, further attempts get no answer. */
async function silence(hostname: string, port: number, cleanup: DisposableStack) {
  cleanup.use(Deno.listen({ hostname, port, tcpBacklog: 1 }));
  for (let queued = 0; queued < 2; queued++) cleanup.use(await Deno.connect({ hostname, port }));
}

const SITUATIONS = [
  { name: "a silent first address is passed over", silent: "127.0.0.2", args: [] },
  {
    name: "the same on the second transport",
    silent: "127.0.0.2",
    args: ["--proxy", ""],
    proxy: "unused.test",
  },
  {
    name: "a slow server ahead of a silent address is asked once",
    silent: "127.0.0.4",
    args: [],
    delay: 3000,
  },
];

for (const { name, silent, args, proxy = "", delay = 0 } of SITUATIONS) {
  Deno.test(name, { ignore: !hasNamespaces }, async () => {
    let requests = 0;
    await using server = Deno.serve({ hostname: "127.0.0.3", port: 0, onListen() {} }, async () => {
      requests++;
      await new Promise((done) => setTimeout(done, delay));
      return new Response(SMALL);
    });
    using cleanup = new DisposableStack();
    await silence(silent, server.addr.port, cleanup);
    using folder = tempFolder();
    const hosts = [silent, "127.0.0.3"].sort().map((address) => `${address} files.test\n`).join("");
    Deno.writeTextFileSync(`${folder.path}/hosts`, hosts);
    const { code, stdout, stderr } = await haul([
      `http://files.test:${server.addr.port}/a`,
      "-",
      "-r",
      "0",
      ...args,
    ], {
      cwd: folder.path,
      env: { RESOLV_MULTI: "on", ...proxy && { http_proxy: proxy } },
      wrapper: ["unshare", "-rm", "sh", "-c", 'mount --bind hosts /etc/hosts && exec "$@"', "sh"],
    });
    assert.equal(code, 0, stderr);
    assertSameBytes(stdout, SMALL);
    assert.equal(requests, 1);
  });
}
