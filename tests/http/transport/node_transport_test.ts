import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { createNodeTransport } from "../../../src/http/transport/node/node_transport.ts";
import type { Route, WireReply } from "../../../src/http/transport/transport.ts";
import { assertSameBytes, GiB, hashOf, MiB, sampleBytes, virtualFile } from "../../support/bytes.ts";
import { CERTIFIED_NAME, testCertificates } from "../../support/certificates.ts";
import { findProgram, isInstalled } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { startOrigin } from "../../support/origin.ts";
import { reservePort } from "../../support/ports.ts";
import { sleep, until } from "../../support/wait.ts";
import { rawServer } from "./raw_server.ts";

const bytes = sampleBytes(3 * MiB + 17);
const files = { "/a": bytes, "/empty": new Uint8Array(), "/huge": virtualFile(GiB) };
const caCerts = [(await testCertificates()).ca];
const address = "127.0.0.1";

function client() {
  const transport = createNodeTransport();
  const send = (url: string, route: Route = {}, signal = new AbortController().signal) =>
    transport.send({ url, headers: {}, route }, signal);
  const get = async (url: string, route: Route = {}) => bodyOf(await send(url, route));
  return { send, get, [Symbol.dispose]: () => transport.close() };
}

const bodyOf = (reply: WireReply) => new Response(reply.body).bytes();

Deno.test("an unknown certificate is refused, unless it is trusted or the check is off", async () => {
  await using origin = await startOrigin({ files, tls: true });
  using http = client();
  assertSameBytes(await http.get(origin.url("/a"), { insecure: true }), bytes);
  assertSameBytes(await http.get(origin.url("/a"), { caCerts }), bytes);
  await assert.rejects(http.get(origin.url("/a")), /certificate|issuer/i);
  assert.equal(origin.requests.length, 2);
});

for (const tls of [false, true]) {
  const scheme = tls ? "https" : "http";

  Deno.test(`${scheme}: another address keeps the URL's host, on one connection`, async () => {
    await using origin = await startOrigin({ files, tls });
    using http = client();
    for (const path of ["/a", "/empty", "/a"] as const) {
      assertSameBytes(await http.get(origin.url(path, CERTIFIED_NAME), { address, caCerts }), files[path]);
      await sleep(5);
    }
    assert.equal(origin.requests[0].headers.get("host"), `${CERTIFIED_NAME}:${origin.port}`);
    assert.equal(origin.connections, 1);
  });

  Deno.test(`${scheme}: BYOB reads fill the caller's buffer`, async () => {
    await using origin = await startOrigin({ files, tls, framing: "chunked" });
    using http = client();
    const reader = (await http.send(origin.url("/a"), { caCerts })).body!.getReader({ mode: "byob" });
    const parts = [];
    for (let done = false; !done;) {
      const result = await reader.read(new Uint8Array(MiB), { min: MiB });
      parts.push(result.value!);
      done = result.done;
    }
    assert.deepEqual(parts.map((part) => part.length), [MiB, MiB, MiB, 17]);
    assertSameBytes(Buffer.concat(parts), bytes);
  });

  for (const framing of [undefined, "chunked"] as const) {
    Deno.test(`${scheme}: a cut body errors (${framing ?? "with a length"})`, async () => {
      await using origin = await startOrigin({ files, tls, framing, dropAfter: MiB });
      using http = client();
      await assert.rejects(http.get(origin.url("/a"), { caCerts }), /before the body's end/);
    });
  }

  Deno.test(`${scheme}: an unread body holds the server back, and cancelling hangs up`, async () => {
    await using origin = await startOrigin({ files, tls });
    using http = client();
    const reader = (await http.send(origin.url("/huge"), { caCerts })).body!.getReader();
    await reader.read();
    // While a later request moves this much, an unread body that nothing held back would have grown as well.
    await using other = await startOrigin({ files: { "/later": virtualFile(64 * MiB) }, tls });
    await (await http.send(other.url("/later"), { caCerts })).body!.pipeTo(new WritableStream());
    assert.ok(origin.bytesSent < 24 * MiB, `${origin.bytesSent} bytes were taken`);
    await reader.cancel();
    await until("the hang-up", () => origin.active === 0);
  });
}

Deno.test("the certificate must name the URL's host, not the address that was dialled", async () => {
  await using origin = await startOrigin({ files, tls: true });
  using http = client();
  for (const host of ["other.test", "127.0.0.2"]) {
    await assert.rejects(http.get(origin.url("/a", host), { address, caCerts }), /cert/i);
  }
  assert.equal(origin.requests.length, 0);
});

Deno.test("a body without a length ends at a close, and errors at a reset", async () => {
  let latest: Socket;
  await using server = await rawServer((socket) => (latest = socket).write("HTTP/1.1 200 OK\r\n\r\nsome"));
  using http = client();
  const endedBy = async (ending: "end" | "resetAndDestroy") => {
    const body = bodyOf(await http.send(`http://${server.host}/`));
    latest[ending]();
    return await body;
  };
  assert.equal(new TextDecoder().decode(await endedBy("end")), "some");
  await assert.rejects(endedBy("resetAndDestroy"), /before the body's end/);
});

Deno.test("over TLS, a body without a length is whole only after close_notify", async () => {
  const { cert, key } = await testCertificates();
  await using server = await rawServer(() => {}, (tcp) => {
    const secured = new TLSSocket(tcp, { isServer: true, cert, key }).on("error", () => {});
    secured.once("data", (head) => {
      const reply = Buffer.concat([Buffer.from("HTTP/1.1 200 OK\r\n\r\n"), bytes]);
      secured.write(reply, () => head.includes("/cut") ? tcp.destroy() : secured.end());
    });
  });
  using http = client();
  const parts = [];
  for await (const part of (await http.send(`https://${server.host}/whole`, { caCerts })).body!) {
    parts.push(part);
    await sleep(2);
  }
  assertSameBytes(Buffer.concat(parts), bytes);
  await assert.rejects(http.get(`https://${server.host}/cut`, { caCerts }), /before the body's end/);
});

Deno.test("a reply comes as sent: redirect, raw header bytes, each cookie, undecoded body", async () => {
  const head = "HTTP/1.1 302 Found\nLocation: /é\nSet-Cookie: a=1\nSet-Cookie: b=2\nContent-Encoding: gzip\n";
  await using server = await rawServer((socket) => socket.write(`${head}Content-Length: 2\n\nhi`));
  using http = client();
  const reply = await http.send(`http://${server.host}/`);
  assert.equal(reply.status, 302);
  assert.equal(reply.headers.get("location"), "/\xc3\xa9");
  assert.deepEqual(reply.headers.getSetCookie(), ["a=1", "b=2"]);
  assert.equal(new TextDecoder().decode(await bodyOf(reply)), "hi");
});

Deno.test("a kept connection that the server drops is replaced", async () => {
  const used = new Set<Socket>();
  await using server = await rawServer((socket) => {
    if (used.has(socket)) socket.destroy();
    else used.add(socket), socket.write("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nhi");
  });
  using http = client();
  assert.equal((await http.get(`http://${server.host}/`)).length, 2);
  await sleep(5);
  assert.equal((await http.get(`http://${server.host}/`)).length, 2);
  assert.equal(used.size, 2);
});

Deno.test("aborting hangs up at every stage, with the signal's reason", async () => {
  await using server = await rawServer((socket, head) => {
    if (head.includes("/body")) socket.write("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhi");
  });
  using http = client();
  const { host } = server;
  const stages: [string, Route][] = [
    [`https://${host}/handshake`, { insecure: true }],
    [`http://${host}/head`, {}],
    [`http://${host}/body`, {}],
    [`https://${host}/`, { proxy: `http://${host}` }],
    [`https://${host}/`, { proxy: `socks5h://${host}` }],
  ];
  for (const [url, route] of stages) {
    const stop = new AbortController();
    const pending = http.send(url, route, stop.signal).then(bodyOf);
    await until("the connection", () => server.sockets.size === 1);
    await sleep(50);
    stop.abort(new Error("enough"));
    await assert.rejects(pending, /enough/);
    await until(`the hang-up of ${url} ${route.proxy}`, () => server.sockets.size === 0);
  }
});

Deno.test("it works in a worker, and the process ends by itself after close", async () => {
  await using origin = await startOrigin({ files, tls: true });
  using folder = tempFolder();
  const wire = { url: origin.url("/a", CERTIFIED_NAME), headers: {}, route: { address, caCerts } };
  const script = `${folder.path}/both.ts`;
  Deno.writeTextFileSync(
    script,
    `import { createHash } from "node:crypto";
    import { createNodeTransport } from "${
      import.meta.resolve("../../../src/http/transport/node/node_transport.ts")
    }";
    const transport = createNodeTransport();
    const reply = await transport.send(${JSON.stringify(wire)}, new AbortController().signal);
    console.log(createHash("sha512").update(await new Response(reply.body).bytes()).digest("hex"));
    transport.close();
    if ("postMessage" in self) self.close();
    else new Worker(import.meta.url, { type: "module" });`,
  );
  const args = ["run", "-A", "--no-config", script];
  const run = await new Deno.Command(Deno.execPath(), { args, signal: AbortSignal.timeout(60_000) }).output();
  assert.equal(new TextDecoder().decode(run.stdout), `${hashOf(bytes)}\n`.repeat(2));
  assert.equal(run.code, 0);
});

const proxies = {
  tinyproxy(port: number, folder: string) {
    Deno.writeTextFileSync(`${folder}/conf`, `Port ${port}\nListen ${address}\nBasicAuth ann sesame\n`);
    return { scheme: "http", args: ["-d", "-c", `${folder}/conf`] };
  },
  microsocks: (port: number) => ({
    scheme: "socks5h",
    args: ["-i", address, "-p", String(port), "-u", "ann", "-P", "sesame"],
  }),
};

for (const [program, configure] of Object.entries(proxies)) {
  Deno.test(`through ${program}`, { ignore: !isInstalled(program) }, async () => {
    using folder = tempFolder();
    const port = await reservePort();
    const { scheme, args } = configure(port, folder.path);
    await using _child = new Deno.Command(findProgram(program)!, { args, stdout: "null", stderr: "null" })
      .spawn();
    const isUp = () =>
      Deno.connect({ hostname: address, port }).then((conn) => (conn.close(), true), () => false);
    await until(program, isUp);
    const proxy = `${scheme}://ann:ses%61me@${address}:${port}`;
    await using plain = await startOrigin({ files });
    await using secure = await startOrigin({ files, tls: true });
    using http = client();

    assertSameBytes(await http.get(plain.url("/a"), { proxy }), bytes);
    assertSameBytes(await http.get(plain.url("/a", CERTIFIED_NAME), { proxy, address }), bytes);
    assertSameBytes(await http.get(secure.url("/a"), { proxy, insecure: true }), bytes);
    assertSameBytes(await http.get(secure.url("/a", CERTIFIED_NAME), { proxy, address, caCerts }), bytes);
    await assert.rejects(http.get(secure.url("/a", "other.test"), { proxy, address, caCerts }), /cert/i);
    for (const { headers } of [...plain.requests, ...secure.requests]) {
      assert.ok(!headers.has("proxy-authorization"));
    }

    const wrong = { proxy: proxy.replace("%61", "-wrong-"), insecure: true };
    await assert.rejects(http.get(secure.url("/a"), wrong), (error: Error & { code: string }) => {
      assert.equal(error.code, "proxy");
      assert.ok(
        error.message.includes(`${address}:${port}`) && !error.message.includes("wrong"),
        error.message,
      );
      return true;
    });
  });
}
