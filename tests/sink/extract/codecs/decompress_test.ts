import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { brotliCompressSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { Reader } from "@zip.js/zip.js/lib/zip-core-native.js";
import { decodeBzip2 } from "../../../../src/sink/extract/codecs/bzip2.ts";
import { decodeBody } from "../../../../src/sink/extract/codecs/content_encoding.ts";
import { decompress } from "../../../../src/sink/extract/codecs/decompress.ts";
import { decodeDeflate64 } from "../../../../src/sink/extract/codecs/deflate64.ts";
import { giveEachStreamAnInstance } from "../../../../src/sink/extract/codecs/xz.ts";
import { ZlibDecoder } from "../../../../src/sink/extract/codecs/zlib.ts";
import { assertSameBytes, sampleBytes } from "../../../support/bytes.ts";
import { haul } from "../../../support/cli.ts";
import { tempFolder } from "../../../support/folder.ts";
import { startOrigin } from "../../../support/origin.ts";
import { assertRefused, extract, needs, shell, tarOf, textsOf } from "../support.ts";

const A = Buffer.concat([sampleBytes(150_000), Buffer.alloc(300_000)]);
const B = sampleBytes(700, 2);
const SIGNATURE = Buffer.concat([Buffer.from("# signature\n"), sampleBytes(200, 3)]);

function packed(command, content) {
  using folder = tempFolder();
  Deno.writeFileSync(`${folder.path}/a`, content);
  return shell(`${command} -c a`, folder.path);
}

/** Lends one buffer again and again, as the engine does. */
async function* chunksOf(parts, size = 40_001) {
  const [bytes, shared] = [Buffer.concat(parts), new Uint8Array(size)];
  for (let at = 0; at < bytes.length; at += size) {
    shared.set(bytes.subarray(at, at + size));
    yield shared.subarray(0, bytes.length - at);
  }
}

async function gathered(chunks) {
  return Buffer.concat(await Array.fromAsync(chunks, (piece) => Buffer.from(piece)));
}

const COMMANDS = {
  gzip: ["gzip", "gzip -n"],
  zstd: ["zstd", "zstd -19 --no-check --no-content-size"],
  xz: ["xz -0", "xz -1 -T2 --block-size=100000 --check=sha256 --x86 --lzma2=preset=1"],
  bzip2: ["bzip2 -1", "bzip2"],
  lz4: ["lz4 -B4 -BX --content-size", "lz4 --no-frame-crc", "lz4 -l"],
};

for (const [format, commands] of Object.entries(COMMANDS)) {
  const decoded = (parts, size) =>
    gathered(decompress(format, chunksOf(parts, size), { onTrailingBytes() {} }));

  Deno.test(
    `${format}: streams with zeros between and after them give all their content`,
    needs(format),
    async () => {
      const [a, b] = [A, B].map((content) => commands.map((command) => packed(command, content)));
      const parts = [...a, Buffer.alloc(513), ...b, packed(format, Buffer.alloc(0)), Buffer.alloc(7)];
      assertSameBytes(await decoded(parts), Buffer.concat([...a.map(() => A), ...b.map(() => B)]));
      assertSameBytes(await decoded([b[0], b[1]], 1), Buffer.concat([B, B]));
    },
  );

  Deno.test(
    `${format}: a second stream with a damaged start, or cut short, is a failure`,
    needs(format),
    async () => {
      const b = packed(format, B);
      const damaged = [0, 1, 2].flatMap((at) => [b.with(at, b[at] ^ 0x40), b.with(at, 0)]);
      const overwritten = [4, 10, 64].flatMap((length) =>
        [0, 0xff].map((byte) => Buffer.from(b).fill(byte, 0, length))
      );
      const cut = [1, 2, 3, 5, 11, 300, b.length - 1].map((length) => b.subarray(0, length));
      for (const second of [...damaged, ...overwritten, ...cut, Buffer.concat([SIGNATURE, b])]) {
        await assert.rejects(decoded([b, second]), /damaged/);
      }
    },
  );
}

Deno.test("the end of a bzip2 stream is found at every bit of a byte", needs("bzip2"), async () => {
  const contents = Array.from({ length: 40 }, (_, index) => sampleBytes(index + 1, index + 1));
  const parts = contents.flatMap((content) => [packed("bzip2", content), Buffer.alloc(1)]);
  assertSameBytes(await gathered(decompress("bzip2", chunksOf(parts))), Buffer.concat(contents));
});

Deno.test("a bzip2 stream without its start is a failure also before padding", needs("bzip2"), async () => {
  const b = packed("bzip2", B);
  const chunks = chunksOf([b, Buffer.from(b).fill(0xff, 0, 16), Buffer.alloc(512)]);
  await assert.rejects(gathered(decompress("bzip2", chunks, { onTrailingBytes() {} })), /broken header/);
});

Deno.test("an xz file that is stored inside an xz stream does not end it", needs("xz"), async () => {
  const content = Buffer.concat([packed("xz", A), B]);
  assertSameBytes(await gathered(decompress("xz", chunksOf([packed("xz", content)]))), content);
});

for (const format of ["gzip", "bzip2"]) {
  Deno.test(`a signature after ${format} data is passed over with a warning`, needs(format), async () => {
    using out = tempFolder();
    const { warnings } = await extract(
      Buffer.concat([packed(format, Buffer.from("image")), SIGNATURE]),
      out.path,
    );
    assert.deepEqual(textsOf(out.path), { sample: "image" });
    assert.deepEqual(warnings, [`sample: the last 212 bytes are not ${format} data, and are ignored`]);
  });
}

Deno.test("unreadable bytes after a stream are a failure where they may be content", async () => {
  await assertRefused(
    Buffer.concat([gzipSync(B), SIGNATURE, sampleBytes(2 ** 20)]),
    /over 1.* of unreadable data/,
  );
  await assertRefused(Buffer.concat([zstdCompressSync(B), SIGNATURE]), /unreadable data/);
  const withoutEnd = tarOf({ name: "a", data: B }).subarray(0, -1024);
  await assertRefused(Buffer.concat([gzipSync(withoutEnd), SIGNATURE]), /ends too soon/);
});

Deno.test("the libraries for xz and bzip2 read padded streams too", needs("xz", "bzip2"), async () => {
  using out = tempFolder();
  const padded = (format) => shell(`printf one | ${format}; head -c 8 /dev/zero; printf two | ${format}`);
  await using origin = await startOrigin({ files: { "/a.xz": padded("xz"), "/b.bz2": padded("bzip2") } });
  const args = ["-x", origin.url("/a.xz"), origin.url("/b.bz2")];
  const { code, stderr } = await haul(args, { cwd: out.path, env: { PATH: out.path } });
  assert.equal(code, 0, stderr);
  assert.deepEqual(textsOf(out.path), { a: "onetwo", b: "onetwo" });
});

Deno.test("a Content-Encoding gives all its content or a failure", async () => {
  const encoders = { gzip: gzipSync, zstd: zstdCompressSync, br: brotliCompressSync, deflate: deflateSync };
  for (const [name, encode] of Object.entries(encoders)) {
    const b = encode(B);
    const decoded = (...parts) => gathered(decodeBody(chunksOf(parts), name));
    assertSameBytes(await decoded(b), B);
    assertSameBytes(await decoded(b, Buffer.alloc(9)), B);
    await assert.rejects(decoded(b.subarray(0, -1)), /ends too soon/);
    await assert.rejects(decoded(b, b.with(0, b[0] ^ 1)), /unreadable data/);
    if (name === "gzip" || name === "zstd") {
      assertSameBytes(await decoded(b, Buffer.alloc(512), b), Buffer.concat([B, B]));
    }
  }
});

Deno.test("a private field that is missing from Deno or a library is an error", async () => {
  assert.throws(() => new ZlibDecoder("deflate", {}), /node:zlib lacks internals/);
  assert.throws(
    () => new ZlibDecoder("deflate", { _handle: { writeSync() {} } }),
    /node:zlib lacks internals/,
  );
  assert.throws(() => giveEachStreamAnInstance({ _contextMutex: {} }), /xz-decompress lacks internals/);
  assert.throws(() => giveEachStreamAnInstance({ _getModuleInstance() {} }), /xz-decompress lacks internals/);
  await assert.rejects(gathered(decodeBzip2(chunksOf([B]), () => () => 0)), /unbzip2-stream lacks internals/);

  const { createReadable } = Reader.prototype;
  delete Reader.prototype.createReadable;
  try {
    await assert.rejects(gathered(decodeDeflate64(chunksOf([B]), 1, {})), /zip.js lacks internals/);
  } finally {
    Reader.prototype.createReadable = createReadable;
  }
});
