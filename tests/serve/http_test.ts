import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { UsageError } from "../../src/util/errors.ts";
import { parseAddress } from "../../src/serve/address.ts";
import { parseRange } from "../../src/serve/content.ts";
import { assertSameBytes, GiB, MiB, sampleBytes } from "../support/bytes.ts";
import { serving, writeFiles } from "./support.ts";

const bytes = sampleBytes(3 * MiB + 7);
const size = bytes.length;
const statusesIn = (replies: string) =>
  [...replies.matchAll(/HTTP\/1\.1 (\d+)/g)].map((match) => Number(match[1]));

Deno.test("GET gives the file, HEAD its headers, and nothing else is allowed", async () => {
  await using server = await serving({ a: bytes, empty: "" });
  const [got, head] = [await server.get("/a?x=1"), await server.get("/a", {}, "HEAD")];
  assertSameBytes(got.bytes, bytes);
  for (const name of ["content-length", "etag", "last-modified", "accept-ranges"]) {
    assert.ok(got.headers.has(name));
    assert.equal(head.headers.get(name), got.headers.get(name));
  }
  assert.match(await server.raw("HEAD /a HTTP/1.1\r\n\r\n"), /\r\n\r\n$/);
  assert.equal((await server.get("/empty", { range: "bytes=0-" })).status, 200);
  const put = await server.get("/a", {}, "PUT");
  assert.deepEqual([put.status, put.headers.get("allow")], [405, "GET, HEAD"]);
});

Deno.test("closed, open and suffix ranges; 416 past the end; others are ignored", async () => {
  await using server = await serving({ a: bytes });
  const spans = { "0-0": [0, 1], "5-2000000": [5, 2000001], "70-": [70, size], "-9": [size - 9, size] };
  const clipped = { "9-99999999999999999999": [9, size], "-99999999": [0, size] };
  for (const [range, [start, end]] of Object.entries({ ...spans, ...clipped })) {
    const reply = await server.get("/a", { range: `bytes=${range}` });
    assert.deepEqual([reply.status, reply.headers.get("content-range")], [
      206,
      `bytes ${start}-${end - 1}/${size}`,
    ]);
    assertSameBytes(reply.bytes, bytes.subarray(start, end));
  }
  for (const range of [`bytes=${size}-`, "bytes=-0"]) {
    const reply = await server.get("/a", { range });
    assert.deepEqual([reply.status, reply.headers.get("content-range")], [416, `bytes */${size}`]);
  }
  for (const range of ["bytes=9-2", "bytes=-", "lines=1-2", "bytes=0-1,5-6"]) {
    assert.equal((await server.get("/a", { range }, "HEAD")).status, 200);
  }
});

Deno.test("a range holds exactly the asked-for bytes that exist", async () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 30 }),
    fc.nat(40),
    fc.nat(40),
    (size, first, length) => {
      const all = Array.from({ length: size }, (_, offset) => offset);
      const served = (range: string) => {
        const span = parseRange(`bytes=${range}`, size)!;
        return span === "unsatisfiable"
          ? []
          : Array.from({ length: span.end - span.start }, (_, i) => span.start + i);
      };
      assert.deepEqual(served(`${first}-${first + length}`), all.slice(first, first + length + 1));
      assert.deepEqual(served(`${first}-`), all.slice(first));
      assert.deepEqual(served(`-${length}`), all.filter((offset) => offset >= size - length));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

Deno.test("conditions follow the ETag and the date, and a changed file has another ETag", async () => {
  await using server = await serving({ a: "0123456789" });
  const { headers } = await server.get("/a");
  const [etag, date, past] = [headers.get("etag")!, headers.get("last-modified")!, new Date(0).toUTCString()];
  const statusWith = async (name: string, value: string) =>
    (await server.get("/a", { range: "bytes=2-", [name]: value })).status;
  const cases: [string, string, number][] = [
    ["if-range", etag, 206],
    ["if-range", date, 206],
    ["if-range", `W/${etag}`, 200],
    ["if-range", past, 200],
    ["if-none-match", `"x", W/${etag}`, 304],
    ["if-none-match", '"x"', 206],
    ["if-modified-since", date, 304],
    ["if-modified-since", past, 206],
    ["if-match", etag, 206],
    ["if-match", '"x"', 412],
    ["if-unmodified-since", past, 412],
  ];
  for (const [name, value, status] of cases) {
    assert.equal(await statusWith(name, value), status, `${name}: ${value}`);
  }
  writeFiles(server.root, { a: "9876543210" });
  Deno.utimeSync(`${server.root}/a`, 5, 5);
  assert.equal(await statusWith("if-range", etag), 200);
});

Deno.test("a file that is cut or rewritten while it is sent never arrives as whole", async () => {
  const changes = [
    (path: string) => Deno.truncateSync(path, MiB),
    (path: string) => Deno.utimeSync(path, 5, 5),
  ];
  for (const change of changes) {
    await using server = await serving({ a: new Uint8Array(64 * MiB) });
    const reply = await fetch(`${server.origin}/a`);
    change(`${server.root}/a`);
    await assert.rejects(reply.body!.pipeTo(new WritableStream()));
  }
});

Deno.test("without a folder, a name is the size of a file of zeros", async () => {
  await using server = await serving();
  for (const [name, length] of Object.entries({ "654321": 654_321, "10M": 10_000_000, "0": 0 })) {
    assertSameBytes((await server.get(`/${name}`)).bytes, new Uint8Array(length));
  }
  assert.equal((await server.get("/3GiB", {}, "HEAD")).headers.get("content-length"), String(3 * GiB));
  const tail = await server.get("/5GiB", { range: "bytes=-3" });
  assert.equal(tail.headers.get("content-range"), `bytes ${5 * GiB - 3}-${5 * GiB - 1}/${5 * GiB}`);
  for (const name of ["big", "-1", "99999P", "1/2"]) assert.equal((await server.get(`/${name}`)).status, 404);
});

Deno.test("the password works with any user name, and guards everything", async () => {
  await using server = await serving({ a: "x" }, { password: "pä:ss" });
  const as = (credentials: string) => ({
    authorization: `Basic ${Buffer.from(credentials).toString("base64")}`,
  });
  for (const user of ["", "ann"]) assert.equal((await server.get("/a", as(`${user}:pä:ss`))).text, "x");
  for (const headers of [{}, as("ann:pä:s"), as("ann:pä:sss"), as("ann:"), { authorization: "Bearer x" }]) {
    for (const path of ["/a", "/", "/missing"]) {
      const reply = await server.get(path, headers);
      assert.equal(reply.status, 401);
      assert.match(reply.headers.get("www-authenticate")!, /^Basic /);
    }
  }
});

Deno.test("requests may be pipelined, old or sloppy; bad ones are refused", async () => {
  await using server = await serving({ a: "x" });
  const get = "GET /a HTTP/1.1\r\nHost: h\r\n\r\n";
  const cases: [string, number[]][] = [
    [get.repeat(2000), Array(2000).fill(200)],
    [`\r\nGET http://h/a HTTP/1.1\nHost: h\n\n${get}`, [200, 200]],
    [`GET /a HTTP/1.0\r\n\r\n${get}`, [200]],
    [`GET /a HTTP/1.1\r\nContent-Length: ${get.length}\r\n\r\n${get}`, [200]],
    ["PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", [400]],
    ["\x16\x03\x01", [400]],
    ["GET /a HTTP/1.1\r\nno colon\r\n\r\n", [400]],
    ["GET /%ff HTTP/1.1\r\n\r\n", [400]],
    [`GET /a HTTP/1.1\r\nX: ${"x".repeat(20_000)}\r\n\r\n`, [431]],
  ];
  for (const [text, statuses] of cases) {
    assert.deepEqual(statusesIn(await server.raw(text)), statuses, text.slice(0, 40));
  }
  assert.match(await server.raw("GET / HTTP/1.0\r\n\r\n"), /\r\n\r\nhttp:\/\/127\.0\.0\.1:\d+\/a\n$/);
});

Deno.test("the address to listen on", () => {
  assert.deepEqual(parseAddress(), { hostname: "127.0.0.1", port: 8000 });
  assert.deepEqual(parseAddress("81"), { hostname: "127.0.0.1", port: 81 });
  assert.deepEqual(parseAddress(":81"), { hostname: "0.0.0.0", port: 81 });
  assert.deepEqual(parseAddress("[::1]:0"), { hostname: "::1", port: 0 });
  for (const text of ["", "host", "host:", ":65536", "::1:80"]) {
    assert.throws(() => parseAddress(text), UsageError);
  }
});
