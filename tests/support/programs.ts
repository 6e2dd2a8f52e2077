// Real servers and proxies on loopback. Each runs in the foreground as one process, so it ends with its test.
import { join } from "node:path";
import { testCertificates } from "./certificates.ts";
import { findProgram, signal } from "./cli.ts";
import { tempFolder } from "./folder.ts";
import { reservePort } from "./ports.ts";
import { until } from "./wait.ts";

export interface Program extends AsyncDisposable {
  port: number;
  /** What it has logged so far. */
  log(): string;
}

function isListening(port: number): Promise<boolean> {
  return Deno.connect({ hostname: "127.0.0.1", port }).then((socket) => (socket.close(), true), () => false);
}

/** `configure` may write files into the folder, and returns the arguments. `program.log` there is part of the log. */
async function startProgram(
  name: string,
  configure: (port: number, folder: string) => string[],
): Promise<Program> {
  const folder = tempFolder();
  const port = await reservePort();
  const logFile = join(folder.path, "program.log");
  Deno.writeTextFileSync(logFile, "");
  const args = configure(port, folder.path);
  const child = new Deno.Command(findProgram(name)!, { args, stdin: "null", stdout: "null", stderr: "piped" })
    .spawn();
  let errors = "";
  let hasEnded = false;
  const ended = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) errors += text;
    await child.status;
    hasEnded = true;
  })();
  const program = {
    port,
    log: () => Deno.readTextFileSync(logFile) + errors,
    async [Symbol.asyncDispose]() {
      signal(child, "SIGKILL");
      await ended;
      folder[Symbol.dispose]();
    },
  };
  try {
    await until(`${name} to listen`, () => hasEnded || isListening(port));
    if (hasEnded) throw new Error(`${name} did not start:\n${program.log()}`);
    return program;
  } catch (error) {
    await program[Symbol.asyncDispose]();
    throw error;
  }
}

function writeIn(folder: string, name: string, text: string): string {
  Deno.writeTextFileSync(join(folder, name), text);
  return join(folder, name);
}

export interface NginxOptions {
  /** The folder to serve. */
  root: string;
  /** Serves https with `testCertificates()`, and offers HTTP/2. */
  tls?: boolean;
  /** For the server block; `limit_conn` can use the zone `clients`. */
  directives?: string;
}

/** Logs a line for each request, such as `HTTP/1.1 206 bytes=0-`. */
export async function startNginx({ root, tls, directives = "" }: NginxOptions) {
  const certificates = tls ? await testCertificates() : undefined;
  const program = await startProgram("nginx", (port, folder) => {
    const identity = certificates &&
      writeIn(folder, "server.pem", `${certificates.cert}\n${certificates.key}`);
    const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) =>
      `${use}_temp_path "${folder}";`
    );
    const configuration = `
      daemon off;
      master_process off;
      pid "${folder}/nginx.pid";
      events {}
      http {
        ${scratch.join(" ")}
        log_format short '$server_protocol $status $http_range';
        access_log "${folder}/program.log" short;
        limit_conn_zone $binary_remote_addr zone=clients:1m;
        default_type application/octet-stream;
        server {
          listen 127.0.0.1:${port} ${tls ? "ssl http2" : ""};
          ${identity ? `ssl_certificate "${identity}"; ssl_certificate_key "${identity}";` : ""}
          root "${root}";
          ${directives}
        }
      }`;
    return ["-p", folder, "-e", "stderr", "-c", writeIn(folder, "nginx.conf", configuration)];
  });
  return {
    ...program,
    url: (path: string) => `${tls ? "https" : "http"}://127.0.0.1:${program.port}${path}`,
  };
}

export interface Login {
  user: string;
  password: string;
}

export function startTinyproxy(login?: Login): Promise<Program> {
  return startProgram("tinyproxy", (port, folder) => {
    const lines = [
      `Port ${port}`,
      "Listen 127.0.0.1",
      "Timeout 60",
      "LogLevel Connect",
      `LogFile "${folder}/program.log"`,
    ];
    if (login) lines.push(`BasicAuth ${login.user} ${login.password}`);
    return ["-d", "-c", writeIn(folder, "tinyproxy.conf", `${lines.join("\n")}\n`)];
  });
}

export function startMicrosocks(login?: Login): Promise<Program> {
  const loginArgs = login ? ["-u", login.user, "-P", login.password] : [];
  return startProgram("microsocks", (port) => ["-i", "127.0.0.1", "-p", String(port), ...loginArgs]);
}
