// nginx with TLS at the far end of a path, and the downloads that compete for it.
import { join } from "node:path";
import { GiB, MiB } from "../../support/bytes.ts";
import { isInstalled } from "../../support/cli.ts";
import { sleep } from "../../support/wait.ts";
import { cacheFolder, removeIfPresent } from "../cache.ts";
import { outputOf, startInBackground } from "../command.ts";
import { Unavailable } from "../scenario.ts";
import { runNginx } from "../servers/nginx.ts";
import type { Server } from "../servers/traffic.ts";
import { METERED_PORT, type Network, SERVER_ADDRESS, startNetwork } from "./network.ts";
import { type Path, TLS_EFFICIENCY } from "./path.ts";

export interface TcpOrigin extends Server, Pick<Network, "onClient"> {
  url(name: string): string;
  /** The file of the authority that a client must trust. */
  authority: string;
}

const PROGRAMS = ["nginx", "cc", "ip", "nsenter", "openssl"];
/** The rivals get past slow start before the first tool is timed. */
const RIVALS_HEAD_START_ROUND_TRIPS = 20;

function makeCertificates(): { authority: string; identity: string } {
  const [authority, authorityKey, cert, key] = ["ca.pem", "ca.key", "origin.pem", "origin.key"]
    .map((name) => join(cacheFolder("nginx"), name));
  const request = "openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" ");
  outputOf([...request, "-subj", "/CN=haul benchmark", "-out", authority, "-keyout", authorityKey]);
  outputOf([
    ...[...request, "-subj", "/CN=origin", "-out", cert, "-keyout", key],
    ...["-CA", authority, "-CAkey", authorityKey],
    ...["-addext", `subjectAltName=IP:${SERVER_ADDRESS}`, "-addext", "basicConstraints=CA:FALSE"],
  ]);
  return { authority, identity: Deno.readTextFileSync(cert) + Deno.readTextFileSync(key) };
}

export async function startTcpOrigin(path: Path): Promise<TcpOrigin> {
  const missing = [...PROGRAMS, ...path.rivals ? ["curl"] : []].find((program) => !isInstalled(program));
  if (missing) throw new Unavailable(`${missing} is not installed`);
  await using stack = new AsyncDisposableStack();
  const network = stack.use(await startNetwork(path));
  const { authority, identity } = makeCertificates();
  // Sparse, so it takes no room.
  const endless = join(cacheFolder("nginx"), "endless");
  Deno.writeTextFileSync(endless, "");
  stack.defer(() => removeIfPresent(endless));
  if (path.rivals) Deno.truncateSync(endless, 1024 * GiB);
  const nginx = stack.use(
    await runNginx({
      enter: network.onServer,
      listen: `${SERVER_ADDRESS}:${METERED_PORT} ssl ${path.h2 ? "http2" : ""}`,
      identity,
      directives: `limit_rate ${Math.round((path.cap ?? 0) * MiB)};`,
      otherServers: `server { listen ${SERVER_ADDRESS}:80; access_log off; location = /endless { root .; } }`,
    }),
  );
  for (let count = 0; count < (path.rivals ?? 0); count++) {
    const download = ["curl", "-q", "-fsS", "--noproxy", "*", `http://${SERVER_ADDRESS}/endless`];
    stack.use(startInBackground([...network.onClient, ...download]));
  }
  if (path.rivals) await sleep(RIVALS_HEAD_START_ROUND_TRIPS * path.rtt);

  const running = stack.move();
  return {
    onClient: network.onClient,
    url: (name) => `https://${SERVER_ADDRESS}/${name}`,
    authority,
    async takeTraffic() {
      // What a tool abandoned at its exit still crosses the link, and must not delay the next tool.
      await sleep(path.rtt + path.queue);
      const { payload, connections } = await network.takeCounts();
      return { ...await nginx.takeTraffic(), connections, sent: payload * TLS_EFFICIENCY };
    },
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}
