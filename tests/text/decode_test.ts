import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { decodeText, StreamDecoder } from "../../src/text/decode.ts";
import { chunked, SAVED_AS } from "./saved.ts";

function decodeInChunks(bytes, size) {
  const decoder = new StreamDecoder();
  return chunked(bytes, size).map((chunk) => decoder.push(chunk)).join("") + decoder.end();
}

Deno.test("every encoding gives the same text, in chunks of any size", () => {
  const text = "one café, naïve and tidy";
  for (const [name, save] of Object.entries(SAVED_AS).filter(([name]) => /UTF|1252/.test(name))) {
    for (const size of [1, 2, 3, 7, 1000]) assert.equal(decodeInChunks(save(text), size), text, name);
  }
});

Deno.test("Windows-1252 has its own characters, and spoils no UTF-8 line beside it", () => {
  const bytes = Buffer.concat([Buffer.from("日本\n"), Buffer.from([0x80, 0x93, 0x0a]), Buffer.from("é")]);
  assert.equal(decodeText(bytes), "日本\n€“\né");
});

Deno.test("empty and very short files", () => {
  assert.equal(decodeText(new Uint8Array()), "");
  assert.equal(decodeText(Uint8Array.of(0xef, 0xbb, 0xbf)), "");
  assert.equal(decodeText(Uint8Array.of(0x61, 0)), "a");
});

Deno.test("a very long line is not cut inside a character", () => {
  const text = "é日😀".repeat(40_000);
  for (const size of [1001, 65_537, 70_003]) assert.ok(decodeInChunks(Buffer.from(text), size) === text);
});

Deno.test("any Unicode text survives any chunking", async () => {
  const texts = fc.array(fc.string({ unit: "grapheme" })).map((lines) => lines.join("\n"));
  await fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 20 }), (text, size) => {
      assert.equal(decodeInChunks(Buffer.from(`\ufeff${text}`), size), text);
      assert.equal(decodeInChunks(Buffer.from(`\ufeff${text}`, "utf16le"), size), text);
    }),
    { seed: 1 },
  );
});
