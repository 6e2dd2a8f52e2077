import { once } from "node:events";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { type Identity, selfSignedIdentity } from "../../src/serve/certificate.ts";
import type { Observer } from "../../src/serve/connection.ts";
import { Folder } from "../../src/serve/folder.ts";
import { startServer } from "../../src/serve/server.ts";
import { tempFolder } from "../support/folder.ts";

export function writeFiles(root: string, files: Record<string, Uint8Array | string>) {
  for (const [name, content] of Object.entries(files)) {
    Deno.mkdirSync(dirname(join(root, name)), { recursive: true });
    Deno.writeFileSync(
      join(root, name),
      typeof content === "string" ? new TextEncoder().encode(content) : content,
    );
  }
}

/** Serves `files` from `root`, a folder inside `outside`; without files, zeros. */
export async function serving(
  files?: Record<string, Uint8Array | string>,
  options: { recursive?: boolean; password?: string; tls?: boolean; observer?: Observer } = {},
) {
  const temp = tempFolder();
  const root = join(temp.path, "root");
  Deno.mkdirSync(root);
  writeFiles(root, files ?? {});
  const folder = files && await Folder.open(root, options.recursive ?? false);
  const identity: Identity | undefined = options.tls ? await selfSignedIdentity(["127.0.0.1"]) : undefined;
  const cacert = join(temp.path, "cert.pem");
  Deno.writeTextFileSync(cacert, identity?.cert ?? "");
  const site = { folder, password: options.password, certificate: identity?.cert };
  const address = { hostname: "127.0.0.1", port: 0 };
  const server = await startServer({ address, site, identity, observer: options.observer });
  const client = Deno.createHttpClient({ caCerts: identity && [identity.cert] });
  const origin = `${identity ? "https" : "http"}://127.0.0.1:${server.port}`;
  return {
    root,
    outside: temp.path,
    origin,
    cacert,
    port: server.port,
    async get(path: string, headers: Record<string, string> = {}, method = "GET") {
      const reply = await fetch(origin + path, { client, headers, method, redirect: "manual" });
      const bytes = await reply.bytes();
      return { status: reply.status, headers: reply.headers, bytes, text: new TextDecoder().decode(bytes) };
    },
    /** Sends `text` as it is, which fetch would tidy, and gives all that comes back. */
    async raw(text: string) {
      const socket = connect(server.port, "127.0.0.1").setEncoding("latin1");
      let reply = "";
      await once(socket.on("data", (chunk) => reply += chunk).end(text, "latin1"), "close");
      return reply;
    },
    async [Symbol.asyncDispose]() {
      client.close();
      await server.close();
      temp[Symbol.dispose]();
    },
  };
}

/** Runs a client program, which must succeed, and gives its stdout. */
export async function run(program: string, args: string[], cwd?: string) {
  const env = { no_proxy: "127.0.0.1" };
  const output = await new Deno.Command(program, { args, cwd, env, signal: AbortSignal.timeout(60_000) })
    .output();
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!output.success) throw new Error(`${program} exited with ${output.code}: ${stderr}${stdout}`);
  return stdout;
}
