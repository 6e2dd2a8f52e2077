import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { forwardPauses } from "../../src/http/transport/node/tls_internals.ts";
import type { Exchange } from "../../src/serve/connection.ts";
import { assertSameBytes, MiB, sampleBytes } from "../support/bytes.ts";
import { isInstalled } from "../support/cli.ts";
import { sleep, until } from "../support/wait.ts";
import { run, serving } from "./support.ts";

const bytes = sampleBytes(24 * MiB + 3);

for (const tls of [false, true]) {
  const scheme = tls ? "https" : "http";

  Deno.test(
    `${scheme}: curl resumes with a password, over HTTP/1.1`,
    { ignore: !isInstalled("curl") },
    async () => {
      await using server = await serving({ a: bytes }, { tls, password: "sesame" });
      const copy = `${server.outside}/copy`;
      Deno.writeFileSync(copy, bytes.subarray(0, 1234));
      const flags = ["-fsS", "--cacert", server.cacert, "--anyauth", "-u", "x:sesame", "-C", "-", "-o", copy];
      assert.equal(
        await run("curl", [...flags, "-w", "%{http_code} %{http_version}", `${server.origin}/a`]),
        "206 1.1",
      );
      assertSameBytes(Deno.readFileSync(copy), bytes);
    },
  );

  Deno.test(
    `${scheme}: aria2 copies the tree from the index, in ranges`,
    { ignore: !isInstalled("aria2c") },
    async () => {
      await using server = await serving({ a: bytes, "sub/b c": "b" }, { tls, recursive: true });
      Deno.writeFileSync(`${server.outside}/list`, (await server.get("/")).bytes);
      const trust = tls ? [`--ca-certificate=${server.cacert}`] : [];
      await run("aria2c", ["--no-conf", "-x8", "-s8", "-k1M", "-i", "list", ...trust], server.outside);
      assertSameBytes(Deno.readFileSync(`${server.outside}/a`), bytes);
      assert.equal(Deno.readTextFileSync(`${server.outside}/sub/b c`), "b");
    },
  );

  Deno.test(`${scheme}: 200 connections at once each get their own range`, async () => {
    await using server = await serving({ a: bytes }, { tls });
    const caCerts = [Deno.readTextFileSync(server.cacert)];
    const address = { hostname: "127.0.0.1", port: server.port };
    const open = () => tls ? Deno.connectTls({ ...address, caCerts }) : Deno.connect(address);
    const connections = await Promise.all(Array.from({ length: 200 }, open));
    await Promise.all(connections.map(async (connection, index) => {
      const [start, end] = [index * 100_003, index * 100_003 + 400_000];
      const request = `GET /a HTTP/1.1\r\nRange: bytes=${start}-${end - 1}\r\nConnection: close\r\n\r\n`;
      await connection.write(new TextEncoder().encode(request));
      const reply = await new Response(connection.readable).bytes();
      assertSameBytes(reply.subarray(start - end), bytes.subarray(start, end));
    }));
  });

  Deno.test(`${scheme}: a client that only talks is neither read from nor sent to without end`, async () => {
    const exchanges: Exchange[] = [];
    let ended = 0;
    const observer = { began: (exchange: Exchange) => exchanges.push(exchange), ended: () => ended++ };
    await using server = await serving(undefined, { tls, observer });
    const tcp = connect(server.port, "127.0.0.1").on("error", () => {});
    await once(tcp, "connect");
    const socket = tls ? forwardPauses(connectTls({ socket: tcp, rejectUnauthorized: false }), tcp) : tcp;
    socket.on("error", () => {}).once("data", () => socket.pause());
    const requests = "GET /9GiB HTTP/1.1\r\n\r\n".repeat(2000);
    let written = 0;
    const talk = (): boolean =>
      socket.write(requests, (error) => error || (written += requests.length) > 100 * MiB || talk());
    talk();
    await until("the request", () => exchanges.length > 0);
    await sleep(700);
    assert.ok(
      written < 32 * MiB && exchanges[0].sent < 32 * MiB,
      `${written} read, ${exchanges[0].sent} sent`,
    );
    socket.destroy();

    await until("the end of the reply", () => ended === 1);
    assert.equal(exchanges[0].isComplete, false);
  });
}

Deno.test("the self-signed certificate is on offer without the password, and is for its own names only", async () => {
  await using server = await serving({ a: "x" }, { tls: true, password: "sesame" });
  const ca = Deno.readTextFileSync(server.cacert);
  assert.equal((await server.get("/.haul.pem")).text, ca);
  const stranger = connectTls({ host: "127.0.0.1", port: server.port, ca, servername: "other.test" });
  await assert.rejects(once(stranger, "secureConnect"), /cert/i);
});

Deno.test("plain HTTP sent to the TLS port is hung up on, and the server goes on", async () => {
  await using server = await serving({ a: "x" }, { tls: true });
  const socket = connect(server.port, "127.0.0.1").on("error", () => {}).resume();
  socket.write("GET /a HTTP/1.1\r\n\r\n");
  await until("the hang-up", () => socket.closed);
  assert.equal((await server.get("/a")).text, "x");
});
