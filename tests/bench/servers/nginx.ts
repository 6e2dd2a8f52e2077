// nginx as one would tune it for downloads.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { testCertificates } from "../../support/certificates.ts";
import { findProgram } from "../../support/cli.ts";
import { until } from "../../support/wait.ts";
import { cacheFolder, removeIfPresent } from "../cache.ts";
import { startInBackground } from "../command.ts";
import { type Exchange, type Server, trafficOf } from "./traffic.ts";

export interface Nginx extends Server {
  url(name: string): string;
  /** The file of the authority that a client must trust, with TLS. */
  authority?: string;
}

function exchangeOf(line: string): Exchange {
  const [connection, endSeconds, seconds, sent] = line.split(" ").map(Number);
  const end = Math.round(endSeconds * 1000);
  return { connection, start: end - Math.round(seconds * 1000), end, sent };
}

function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

interface Setup {
  /** A prefix that runs nginx in another network namespace. */
  enter?: string[];
  /** The arguments of nginx's `listen`. */
  listen: string;
  /** A certificate and its key, as PEM. */
  identity: string;
  directives?: string;
  otherServers?: string;
}

function write(name: string, text: string): string {
  const path = join(cacheFolder("nginx"), name);
  Deno.writeTextFileSync(path, text);
  return path;
}

/** Serves the cache's data files. */
export async function runNginx(setup: Setup): Promise<Server> {
  const folder = cacheFolder("nginx");
  const identity = write("server.pem", setup.identity);
  const log = write("access.log", "");
  const pidFile = join(folder, "nginx.pid");
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path .;`);
  const configuration = `
    daemon off;
    master_process off;
    pid "${pidFile}";
    events { worker_connections 2048; }
    http {
      ${scratch.join(" ")}
      log_format exchange '$connection $msec $request_time $body_bytes_sent';
      access_log "${log}" exchange;
      default_type application/octet-stream;
      sendfile on;
      keepalive_requests 1000000;
      server {
        listen ${setup.listen};
        ssl_protocols TLSv1.3;
        ssl_certificate "${identity}";
        ssl_certificate_key "${identity}";
        root "${cacheFolder("data")}";
        ${setup.directives ?? ""}
      }
      ${setup.otherServers ?? ""}
    }`;
  const args = ["-p", folder, "-e", "stderr", "-c", write("nginx.conf", configuration)];
  removeIfPresent(pidFile);
  const process = startInBackground([...setup.enter ?? [], findProgram("nginx")!, ...args]);
  // nginx writes this file once its sockets are open.
  await until("nginx to listen", () => existsSync(pidFile));
  return {
    async takeTraffic() {
      const lines = (await Deno.readTextFile(log)).split("\n").filter(Boolean);
      await Deno.truncate(log);
      return trafficOf(lines.map(exchangeOf));
    },
    ...process,
  };
}

/** On loopback, with HTTP/1.1 only, so that every tool speaks the same protocol. */
export async function startNginx(isTls: boolean): Promise<Nginx> {
  const { ca, cert, key } = await testCertificates();
  const port = freePort();
  return {
    ...await runNginx({ listen: `127.0.0.1:${port} ${isTls ? "ssl" : ""}`, identity: `${cert}\n${key}` }),
    url: (name) => `${isTls ? "https" : "http"}://localhost:${port}/${name}`,
    authority: isTls ? write("ca.pem", ca) : undefined,
  };
}
