import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { decodeBzip2 } from "../../../src/sink/extract/codecs/bzip2.ts";
import { decodeXz } from "../../../src/sink/extract/codecs/xz.ts";
import { hashOf, sampleBytes } from "../../support/bytes.ts";
import { haul } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { startOrigin } from "../../support/origin.ts";
import { needs, shell, textsOf, zipOf } from "./support.ts";

const CONTENT = Buffer.concat([sampleBytes(300_000), Buffer.alloc(900_000), sampleBytes(99, 2)]);

function compressed(line: string) {
  using folder = tempFolder();
  Deno.writeFileSync(`${folder.path}/a`, CONTENT);
  return shell(line, folder.path);
}

async function hashOfDecoded(decode: typeof decodeXz, bytes: Uint8Array) {
  const shared = new Uint8Array(5000);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += shared.length) {
      shared.set(bytes.subarray(at, at + shared.length));
      yield shared.subarray(0, bytes.length - at);
    }
  }
  const pieces = [];
  for await (const piece of decode(chunks())) pieces.push(piece.slice());
  return hashOf(Buffer.concat(pieces));
}

for (const [program, decode] of Object.entries({ xz: decodeXz, bzip2: decodeBzip2 })) {
  Deno.test(
    `the ${program} library decodes whole files, side by side with damaged ones`,
    needs(program),
    async () => {
      const one = compressed(`${program} < a`);
      const two = compressed(`head -c 999 a | ${program} -1 && tail -c +1000 a | ${program} -1`);
      const broken = [
        one.subarray(0, 8),
        one.subarray(0, 99_999),
        two.subarray(0, -1),
        one.with(5000, one[5000] ^ 1),
      ];
      await Promise.all([
        ...[one, two, one].map(async (bytes) =>
          assert.equal(await hashOfDecoded(decode, bytes), hashOf(CONTENT))
        ),
        ...broken.map((bytes) => assert.rejects(hashOfDecoded(decode, bytes), /damaged/)),
      ]);
    },
  );
}

Deno.test("what the xz library lacks asks for the program", needs("xz"), async () => {
  for (const flags of ["--check=sha256", "--x86 --lzma2=preset=0"]) {
    await assert.rejects(hashOfDecoded(decodeXz, compressed(`xz ${flags} < a`)), /install xz/);
  }
});

Deno.test("xz, bzip2 and LZMA need no program on the PATH", needs("xz", "bzip2", "python3"), async () => {
  using out = tempFolder();
  const files = {
    "/a.xz": shell("printf one | xz"),
    "/b.bz2": shell("printf two | bzip2"),
    "/c.zip": zipOf(`add("c", "three" * 20000, method=14); add("d", "four", method=12)`),
  };
  await using origin = await startOrigin({ files });
  const stdin = Object.keys(files).map((path) => origin.url(path)).join("\n");
  const { code, stderr } = await haul(["-x"], { cwd: out.path, stdin, env: { PATH: out.path } });
  assert.equal(code, 0, stderr);
  assert.deepEqual(textsOf(out.path), { a: "one", b: "two", c: "three".repeat(20_000), d: "four" });
});
