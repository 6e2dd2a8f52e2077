// nginx as one would tune it for downloads: sendfile, and HTTP/1.1 only, so that every tool speaks the same protocol.
import { join } from "node:path";
import { testCertificates } from "../../support/certificates.ts";
import { findProgram, signal } from "../../support/cli.ts";
import { until } from "../../support/wait.ts";
import { cacheFolder } from "../cache.ts";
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

/** Serves the cache's data files. */
export async function startNginx(isTls: boolean): Promise<Nginx> {
  const folder = cacheFolder("nginx");
  const write = (name: string, text: string) => {
    Deno.writeTextFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const { ca, cert, key } = await testCertificates();
  const identity = write("server.pem", `${cert}\n${key}`);
  const log = write("access.log", "");
  const port = freePort();
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path .;`);
  const configuration = `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      ${scratch.join(" ")}
      log_format exchange '$connection $msec $request_time $body_bytes_sent';
      access_log "${log}" exchange;
      default_type application/octet-stream;
      sendfile on;
      server {
        listen 127.0.0.1:${port} ${isTls ? "ssl" : ""};
        ssl_protocols TLSv1.3;
        ssl_certificate "${identity}";
        ssl_certificate_key "${identity}";
        root "${cacheFolder("data")}";
      }
    }`;
  const args = ["-p", folder, "-e", "stderr", "-c", write("nginx.conf", configuration)];
  // It ends within the hour even if the benchmark is killed.
  const guard = ["--foreground", "1h", findProgram("nginx")!];
  const child = new Deno.Command("timeout", { args: [...guard, ...args], stdin: "null" }).spawn();
  const connects = () => Deno.connect({ port }).then((socket) => (socket.close(), true), () => false);
  await until("nginx to listen", connects);
  return {
    url: (name) => `${isTls ? "https" : "http"}://localhost:${port}/${name}`,
    authority: isTls ? write("ca.pem", ca) : undefined,
    async takeTraffic() {
      const lines = (await Deno.readTextFile(log)).split("\n").filter(Boolean);
      await Deno.truncate(log);
      return trafficOf(lines.map(exchangeOf));
    },
    async [Symbol.asyncDispose]() {
      signal(child, "SIGTERM");
      await child.status;
    },
  };
}
