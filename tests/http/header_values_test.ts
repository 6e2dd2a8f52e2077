import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as zlib from "node:zlib";
import * as fc from "fast-check";
import { parseHttpDate } from "../../src/http/headers/date.ts";
import { decodeBody } from "../../src/sink/extract/codecs/content_encoding.ts";
import { contentEncoding } from "../../src/http/headers/encoding.ts";
import { assertSameBytes, sampleBytes } from "../support/bytes.ts";

Deno.test("every spelling of a date gives the same moment", async () => {
  for (
    const text of [
      "Sun, 06 Nov 1994 08:49:37 GMT",
      "Sunday, 06-Nov-94 08:49:37 GMT",
      "Sun Nov  6 08:49:37 1994",
      "Sun Nov  6 09:49:37 CET 1994",
      "sun, 6 november 1994 08:49:37",
      "Sun, 06 Nov 1994 03:19:37 -0530",
      "Sun, 06 Nov 1994 00:49:37 PST",
      "Sun, 06 Nov 1994 08:49:37 GMT; length=12",
      "Sun Nov 06 1994 17:49:37 GMT+0900 (Japan Standard Time)",
      "1994-11-06 08:49:37",
      "1994-11-06T10:49:37.000+02:00",
    ]
  ) assert.equal(parseHttpDate(text), Date.UTC(1994, 10, 6, 8, 49, 37), text);
  await fc.assert(
    fc.property(
      fc.integer({ min: 86_400, max: 2 ** 33 }),
      (seconds) => parseHttpDate(new Date(seconds * 1000).toUTCString()) === seconds * 1000,
    ),
    { seed: 1 },
  );
});

Deno.test("zero, impossible dates and mere numbers are no date", () => {
  const zero = [
    "Thu, 01 Jan 1970 00:00:00 GMT",
    "Mon, 01 Jan 0001 00:00:00 GMT",
    "Mon, 01 Jan 1601 00:00:00 GMT",
  ];
  const impossible = ["31 Feb 2024 00:00:00 GMT", "01 Jan 2024 25:00:00 GMT", "01 Jan 2024 00:00:00 XYZ"];
  for (const text of [null, "", "0", "-1", "file 7", ...zero, ...impossible]) {
    assert.equal(parseHttpDate(text), undefined, `${text}`);
  }
});

const bytes = sampleBytes(70_000);

async function decoded(body: Uint8Array, headers: Record<string, string>) {
  const chunks = ReadableStream.from([body.subarray(0, 1), body.subarray(1)]);
  const output = decodeBody(chunks.values(), contentEncoding(new Headers(headers))!);
  return Buffer.concat(await Array.fromAsync(output, (piece) => piece.slice()));
}

Deno.test("encodings are undone in order, and a cut one is an error", async () => {
  const bodies: [string, Uint8Array][] = [
    ["gzip,aws-chunked", zlib.gzipSync(bytes)],
    ["identity, X-GZIP", zlib.gzipSync(bytes)],
    ["deflate", zlib.deflateSync(bytes)],
    ["deflate", zlib.deflateRawSync(bytes)],
    ["gzip, br", zlib.brotliCompressSync(zlib.gzipSync(bytes))],
    ["gzip, gzip", zlib.gzipSync(zlib.gzipSync(bytes))],
    ["gzip, gzip", zlib.gzipSync(bytes)],
  ];
  for (const [label, body] of bodies) {
    assertSameBytes(await decoded(body, { "content-encoding": label }), bytes);
    await assert.rejects(decoded(body.subarray(0, 50_000), { "content-encoding": label }), Error, label);
  }
  assertSameBytes(await decoded(zlib.gzipSync(bytes), { "transfer-encoding": "gzip, chunked" }), bytes);
  await assert.rejects(decoded(bytes, { "content-encoding": "compress" }), /unknown encoding/);
});

Deno.test("labels that name no compression count for nothing, as does any on an empty file", () => {
  assert.equal(
    contentEncoding(new Headers({ "content-encoding": "gzip", "content-length": "0" })),
    undefined,
  );
  for (const label of ["", "identity", "UTF-8", "aws-chunked", "none", "uncompressed"]) {
    assert.equal(contentEncoding(new Headers({ "content-encoding": label })), undefined, label);
  }
});
