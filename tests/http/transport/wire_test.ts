import assert from "node:assert/strict";
import { createNodeTransport } from "../../../src/http/transport/node/node_transport.ts";
import { noQuirks } from "../../../src/http/transport/quirks.ts";
import type { Route, Transport } from "../../../src/http/transport/transport.ts";
import { Wire } from "../../../src/http/transport/wire.ts";
import { rawServer } from "./raw_server.ts";

const HEADERS = {
  "user-agent": "haul",
  "accept-encoding": "identity",
  range: "bytes=0-",
  "x-name": "\xc3\xa9",
};
const BOTH_TRANSPORTS: Route[] = [{}, { address: "127.0.0.1" }];

async function get(url: string, route: Route = {}, transport: Transport = new Wire()) {
  try {
    const sending = transport.send({ url, headers: HEADERS, route }, new AbortController().signal);
    const { status, headers, body } = await sending;
    return { status, headers, text: await new Response(body).text() };
  } finally {
    transport.close();
  }
}

function answering(reply: string, heads: string[] = []) {
  return rawServer((socket, head) => (heads.push(head), socket.end(reply, "latin1")));
}

Deno.test("sloppy lines cost neither the body nor the other headers", async () => {
  const lines = [
    "X-Cache : hit",
    "served by cache",
    "X-Long: one\r\n  two",
    "X-Odd: a\0b\x01",
    "N\xe4me (x): y",
    ": nameless",
    "Content-Length: 2",
    "Content-Length: 2, 2",
    'ETag: "a"',
    Array.from({ length: 150 }, (_, index) => `X-${index}: y`).join("\r\n"),
  ];
  for (const line of lines) {
    await using server = await answering(
      `HTTP/1.1 200 OK\r\nETag: "a"\r\n${line}\r\nContent-Length: 2\r\n\r\nhi`,
    );
    for (const route of BOTH_TRANSPORTS) {
      const { text, headers } = await get(`http://${server.host}/`, route);
      assert.deepEqual([text, headers.get("etag"), headers.get("content-length")], ["hi", '"a"', "2"], line);
    }
  }
});

Deno.test("a sloppy head may come byte by byte, after an interim reply", async () => {
  const reply =
    "HTTP/1.1 103 Hints\r\nLink : a\r\n\r\nhttp/1.1  200\nContent-Length : 6\nX: \xc3\xa0\n\na\n\n: b";
  await using server = await rawServer(async (socket) => {
    socket.setNoDelay(true);
    for (const byte of reply) {
      await new Promise((done) => socket.write(byte, "latin1", () => setTimeout(done)));
    }
  });
  const { status, headers, text } = await get(`http://${server.host}/`, {}, createNodeTransport());
  assert.deepEqual([status, headers.get("x"), text], [200, "\xc3\xa0", "a\n\n: b"]);
});

Deno.test("a request is repeated once for an origin, whichever thread comes next", async () => {
  const heads: string[] = [];
  await using server = await answering("HTTP/1.1 200 OK\r\nsloppy\r\nContent-Length: 0\r\n\r\n", heads);
  const route = { quirks: noQuirks() };
  for (let thread = 0; thread < 3; thread++) await get(`http://${server.host}/`, structuredClone(route));
  assert.equal(heads.length, 4);
});

Deno.test("lengths that disagree are refused, without a second request", async () => {
  const heads: string[] = [];
  const reply = "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nhi";
  await using server = await answering(reply, heads);
  for (const route of BOTH_TRANSPORTS) {
    await assert.rejects(get(`http://${server.host}/`, route), {
      code: "protocol",
      message: /Content-Length/,
    });
  }
  assert.equal(heads.length, 2);
});

Deno.test("of several redirects the first counts, and a comma in one stays", async () => {
  for (const locations of [["a, b"], ["a, b", "a, b"], ["/a", "/b"]]) {
    const lines = locations.map((location) => `Location: ${location}\r\n`).join("");
    await using server = await answering(`HTTP/1.1 302 Found\r\n${lines}\r\n`);
    assert.equal((await get(`http://${server.host}/`)).headers.get("location"), locations[0]);
  }
});

Deno.test("both transports send the same request", async () => {
  const heads: string[] = [];
  await using server = await answering("HTTP/1.1 204 Empty\r\n\r\n", heads);
  for (const route of BOTH_TRANSPORTS) await get(`http://${server.host}/a%20b|c?d=[e]`, route);
  assert.deepEqual(heads[1].split("\r\n").sort(), heads[0].split("\r\n").sort());
});

Deno.test("closing spares a request under way, and leaves the wire usable", async () => {
  const wire = new Wire();
  await using server = await rawServer((socket) => (wire.close(), socket.end("HTTP/1.1 200 OK\r\n\r\nhi")));
  for (const route of [...BOTH_TRANSPORTS, ...BOTH_TRANSPORTS]) {
    assert.equal((await get(`http://${server.host}/`, route, wire)).text, "hi");
  }
});

Deno.test("a port that fetch blocks is reached", async () => {
  // An address of its own keeps the fixed port free for other runs, where the system has more than one.
  const hostname = Deno.build.os === "linux" ? `127.77.${Deno.pid % 250}.1` : "127.0.0.1";
  await using _server = Deno.serve({ hostname, port: 10080, onListen() {} }, () => new Response("hi"));
  assert.equal((await get(`http://${hostname}:10080/`)).text, "hi");
});

Deno.test("a TLS alert is put into words on both transports", async () => {
  for (const [alert, message] of [[40, /old ciphers/], [70, /old TLS version/], [116, /--cert/]] as const) {
    await using server = await answering(String.fromCharCode(21, 3, 3, 0, 2, 2, alert));
    for (const route of BOTH_TRANSPORTS) {
      await assert.rejects(get(`https://${server.host}/`, route), { code: "tls", message });
    }
  }
});
