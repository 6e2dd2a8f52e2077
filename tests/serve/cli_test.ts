import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { assertSameBytes, hashOf, MiB, sampleBytes } from "../support/bytes.ts";
import { testCertificates } from "../support/certificates.ts";
import { haul, type HaulOptions, signal, spawnHaul } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { until } from "../support/wait.ts";
import { writeFiles } from "./support.ts";

const bytes = sampleBytes(20 * MiB + 1);

/** `haul serve` on a free port, once it has said where. */
async function haulServe(args: string[], options: HaulOptions = {}) {
  const child = spawnHaul(["serve", "--listen", "127.0.0.1:0", ...args], options);
  let log = "";
  const logging = child.stderr.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (log += text) }));
  const stop = async () => {
    signal(child, "SIGTERM");
    await logging;
    return await child.status;
  };
  await until("the address", () => log.includes("Ctrl-C"));
  return {
    url: /https?:\/\/127\.0\.0\.1:[1-9]\d*/.exec(log)![0],
    pid: child.pid,
    log: () => log,
    stop,
    async [Symbol.asyncDispose]() {
      await stop();
      await child.stdout.cancel();
    },
  };
}

Deno.test("haul copies a tree from haul serve, trusting its certificate by the printed command", async () => {
  using source = tempFolder();
  using target = tempFolder();
  writeFiles(source.path, { "a.bin": bytes, "sub/b c.txt": "b" });
  await using server = await haulServe([source.path, "--tls", "--recursive"], {
    env: { HAUL_PASSWORD: "sesame" },
  });
  const there = (args: string[], stdin?: Uint8Array) => haul(args, { cwd: target.path, stdin });
  const login = ["-u", "me:sesame"];
  assert.equal((await there([...login, `${server.url}/a.bin`])).code, 1);

  const trusting = await there(/^ {2}haul (.*)$/m.exec(server.log())![1].split(" "));
  assert.equal(trusting.code, 0, trusting.stderr);
  const { fingerprint256 } = new X509Certificate(Deno.readTextFileSync(`${target.path}/haul.pem`));
  assert.ok(server.log().includes(fingerprint256));
  const trust = ["--cacert", "haul.pem"];
  assert.match((await there([...trust, `${server.url}/a.bin`])).stderr, /401/);

  const list = await there([...trust, ...login, `${server.url}/`, "-"]);
  const copy = await there([...trust, ...login, "-i", "-", "-d", "copy"], list.stdout);
  assert.equal(copy.code, 0, copy.stderr);
  assertSameBytes(Deno.readFileSync(`${target.path}/copy/a.bin`), bytes);
  assert.equal(Deno.readTextFileSync(`${target.path}/copy/sub/b c.txt`), "b");
  assertSameBytes((await there(["-k", ...login, `${server.url}/a.bin`, "-"])).stdout, bytes);
});

Deno.test("haul relays from haul serve, and a wrong checksum leaves the upload incomplete", async () => {
  using folder = tempFolder();
  writeFiles(folder.path, { a: bytes, empty: "" });
  await using server = await haulServe([folder.path, "--password", "sesame"]);
  const received: { headers: Headers; body?: Uint8Array }[] = [];
  await using receiver = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    received.push({
      headers: new Headers(request.headers),
      body: await request.bytes().catch(() => undefined),
    });
    return new Response(null, { status: 201 });
  });
  const upload = ["-u", "me:sesame", "--upload", `http://127.0.0.1:${receiver.addr.port}/in`];
  const relay = (name: string, sha512: string) =>
    haul([`${server.url}/${name}`, ...upload, "--sha512", sha512], { cwd: folder.path });

  const good = await relay("a", hashOf(bytes));
  assert.equal(good.code, 0, good.stderr);
  assertSameBytes(received[0].body!, bytes);
  assert.equal(received[0].headers.get("content-length"), String(bytes.length));
  assert.equal(received[0].headers.get("authorization"), null);
  for (const name of ["empty", "a"]) assert.equal((await relay(name, "0".repeat(128))).code, 3);
  await until("the broken upload", () => received.length > 1);
  assert.deepEqual(received.slice(1).map(({ body }) => body?.length), [undefined]);
});

Deno.test("the user's own certificate is served, also as PowerShell saves it", async () => {
  using folder = tempFolder();
  const { ca, cert, key } = await testCertificates();
  const utf16 = new Uint8Array(
    Uint16Array.from(`\ufeff${cert.replaceAll("\n", "\r\n")}`, (c) => c.charCodeAt(0)).buffer,
  );
  writeFiles(folder.path, { cert: utf16, key });
  await using server = await haulServe([
    "--tls-cert",
    `${folder.path}/cert`,
    "--tls-key",
    `${folder.path}/key`,
  ]);
  using client = Deno.createHttpClient({ caCerts: [ca] });
  assert.equal((await (await fetch(`${server.url}/10k`, { client })).bytes()).length, 10_000);
});

Deno.test("-v shows the load, and --dump the requests without their secrets", async () => {
  await using server = await haulServe(["-v", "--dump", "--password", "sesame"]);
  const login = btoa("me:sesame");
  const headers = {
    authorization: `Basic ${login}`,
    cookie: "id=sesame",
    "x-api-key": "sesame",
    "x-note": "hello",
  };
  const reply = await fetch(`${server.url}/9GiB?token=sesame&page=2`, { headers });
  await until("the load", () => /1 in flight, [\d.]+ \w+\/s/.test(server.log()));
  await reply.body!.cancel();
  await until("the request's line", () => /GET \/9GiB\S*: 200, .* broken off/.test(server.log()));
  assert.match(server.log(), /> GET \/9GiB\?token=\*\*\*&page=2 HTTP\/1\.1.*> x-note: hello/s);
  assert.ok(!server.log().includes("sesame") && !server.log().includes(login), server.log());
});

for (const tls of [false, true]) {
  const name = `200 stalled clients cost little memory and do not delay the end (${tls ? "https" : "http"})`;
  Deno.test(name, { ignore: Deno.build.os !== "linux" }, async () => {
    using folder = tempFolder();
    const { ca, cert, key } = await testCertificates();
    writeFiles(folder.path, { a: bytes, ".pem": `${cert}\n${key}` });
    const pem = `${folder.path}/.pem`;
    await using server = await haulServe([
      folder.path,
      "-v",
      ...tls ? ["--tls-cert", pem, "--tls-key", pem] : [],
    ]);
    const address = { hostname: "127.0.0.1", port: Number(new URL(server.url).port) };
    using clients = new DisposableStack();
    for (let count = 0; count < 200; count++) {
      const client = clients.use(
        await (tls ? Deno.connectTls({ ...address, caCerts: [ca] }) : Deno.connect(address)),
      );
      await client.write(new TextEncoder().encode("GET /a HTTP/1.1\r\n\r\n"));
    }
    await until("every buffer to fill", () => server.log().includes("200 in flight, 0 B/s"));
    const peak = Number(/VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync(`/proc/${server.pid}/status`))![1]);
    assert.ok(peak < 250_000, `${peak} kB`);
    assert.equal((await server.stop()).signal, null);
  });
}

Deno.test(
  "a server that ran out of descriptors serves again",
  { ignore: Deno.build.os === "windows" },
  async () => {
    using folder = tempFolder();
    writeFiles(folder.path, { a: "x" });
    await using server = await haulServe([folder.path], {
      wrapper: ["sh", "-c", 'ulimit -n 80 && exec "$@"', "sh"],
    });
    const address = { hostname: "127.0.0.1", port: Number(new URL(server.url).port) };
    const crowd = await Promise.all(Array.from({ length: 100 }, () => Deno.connect(address)));
    await until("a 503", async () => {
      await crowd[0].write(new TextEncoder().encode("HEAD /a HTTP/1.1\r\n\r\n"));
      const head = new Uint8Array(1024);
      await crowd[0].read(head);
      return new TextDecoder().decode(head).startsWith("HTTP/1.1 503");
    });
    for (const client of crowd) client.close();
    const get = async () => (await fetch(`${server.url}/a`, { signal: AbortSignal.timeout(2000) })).text();
    await until("the file", async () => await get().catch(() => "") === "x");
  },
);

Deno.test("bad input to serve is one line and the right exit code", async () => {
  using folder = tempFolder();
  const { ca, cert, key } = await testCertificates();
  writeFiles(folder.path, {
    ca,
    cert,
    key,
    broken: "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n",
  });
  using busy = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const cases: [string[], number, RegExp][] = [
    [["--listen", `127.0.0.1:${busy.addr.port}`], 4, /port is in use/],
    [["--listen", "eighty"], 2, /\[HOST\]:PORT/],
    [["missing"], 4, /cannot serve missing/],
    [["key"], 2, /not a folder/],
    [["--password", ""], 2, /password is empty/],
    [["--tls-cert", "cert"], 2, /go together/],
    [["--tls-cert", "key", "--tls-key", "cert"], 2, /not a PEM certificate/],
    [["--tls-cert", "ca", "--tls-key", "key"], 2, /another certificate/],
    [["--tls-cert", "broken", "--tls-key", "key"], 2, /damaged/],
  ];
  for (const [args, code, pattern] of cases) {
    const result = await haul(["serve", "--listen", "127.0.0.1:0", ...args], { cwd: folder.path });
    assert.match(result.stderr, pattern);
    assert.deepEqual([result.code, result.stderr.trim().split("\n").length], [code, 1], result.stderr);
  }
});
