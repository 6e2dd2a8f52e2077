// What the smoke test asks of a built haul. Between them the jobs start a worker and load the npm packages
// that are imported lazily, which is what a build can leave out.
import { Uint8ArrayReader, Uint8ArrayWriter, ZipWriter } from "@zip.js/zip.js";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { crc32, deflateRawSync } from "node:zlib";
import { tarGzip } from "../../scripts/tar.ts";
import { assertWholeAlbum, FOLDER } from "../khinsider/check.ts";
import { startSite } from "../khinsider/site.ts";
import { store } from "../resolve/store.ts";
import { isolated } from "../resolve/support.ts";
import { assertSameBytes, hashOf, MiB, sampleBytes } from "../support/bytes.ts";
import { haul, type HaulOptions, isInstalled, resultOf, signal, spawnHaul } from "../support/cli.ts";
import { startOrigin } from "../support/origin.ts";
import { holdAfter } from "../support/origin/faults.ts";
import { startMicrosocks, startTinyproxy } from "../support/programs.ts";
import { until } from "../support/wait.ts";

export interface Place extends HaulOptions {
  cwd: string;
}

/** haul works on without its workers, and says so only with -v. */
export const WORKER_FAILURE = /a worker could not start/;

/** Too large to be hashed without a worker. */
export const LARGE = sampleBytes(24 * MiB);
export const SMALL = sampleBytes(50_000, 2);

export async function succeed(args: string[], options: HaulOptions) {
  const result = await haul(args, options);
  assert.equal(result.code, 0, result.stderr);
  return result;
}

export function assertSaved({ cwd }: Place, name: string, bytes: Uint8Array) {
  assertSameBytes(Deno.readFileSync(join(cwd, name)), bytes, name);
}

export async function archives() {
  const zip = new ZipWriter(new Uint8ArrayWriter(), { useWebWorkers: false });
  await zip.add("top/a.bin", new Uint8ArrayReader(SMALL));
  const tar = await tarGzip([{ name: "top/a.bin", mode: 0o644, bytes: SMALL }]);
  return { "/a.zip": await zip.close(), "/a.tar.gz": tar };
}

/** Deflate's stored blocks are valid Deflate64 too. */
async function deflate64Zip() {
  const zip = new ZipWriter(new Uint8ArrayWriter(), { useWebWorkers: false });
  await zip.add("a.bin", new Uint8ArrayReader(deflateRawSync(SMALL, { level: 0 })), {
    passThrough: true,
    compressionMethod: 9,
    uncompressedSize: SMALL.length,
    signature: crc32(SMALL),
  });
  return await zip.close();
}

/** A file "a" that holds "packed\n", in base64. The zip's method is LZMA. */
const PACKED = {
  "a.xz": "/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAGcGFja2VkCgAAaNCq3DmCKkIAAR8HFi64cx+2830BAAAAAARZWg==",
  "a.bz2": "QlpoOTFBWSZTWVvaCagAAANBgAAQLghAACAAMQwBBk2jHAKLuSKcKEgt7QTUAA==",
  "a.zip":
    "UEsDBD8AAgAOAAAAIQBD4EEvGgAAAAcAAAABAAAAYQkEBQBdAACAAAA4GEiZzVwblrRxf//+aMgAUEsBAj8DPwACAA4AAAAh" +
    "AEPgQS8aAAAABwAAAAEAAAAAAAAAAAAAAIABAAAAAGFQSwUGAAAAAAEAAQAvAAAAOQAAAAAA",
};

export const AWS_KEYS = { AWS_ACCESS_KEY_ID: "smoke", AWS_SECRET_ACCESS_KEY: "secret" };

const PROXIES = [["tinyproxy", "http", startTinyproxy], ["microsocks", "socks5", startMicrosocks]] as const;

export const SERVE = ["serve", "--listen", "127.0.0.1:0"];

/** Stops a `haul serve` once `use` is done with its URL. */
export async function whileServing(server: Deno.ChildProcess, use: (url: string) => Promise<unknown>) {
  const reader = server.stderr.pipeThrough(new TextDecoderStream()).getReader();
  try {
    let banner = "";
    while (!banner.includes("Ctrl-C")) banner += (await reader.read()).value ?? assert.fail(banner);
    await use(/https?:\/\/\S+/.exec(banner)![0]);
  } finally {
    signal(server, "SIGTERM");
    await Promise.all([server.status, server.stdout.cancel(), reader.cancel()]);
  }
}

/** Downloads through the command or through the library. `options` have the library's names. */
export type Save = (url: string, options: Record<string, string | true>, place: Place) => Promise<void>;

/** The jobs that both the command and the library can do. */
export const FEATURES: Record<string, (save: Save, place: Place) => Promise<void>> = {
  async "a ranged download, moved and hashed by workers"(save, place) {
    const hold = holdAfter(LARGE.length / 2, ({ peakActive }) => peakActive > 1);
    await using origin = await startOrigin({ files: { "/a.bin": LARGE }, rate: 4 * MiB, hold });
    await save(origin.url("/a.bin"), { output: "a $b 'c'", sha512: hashOf(LARGE) }, place);
    assertSaved(place, "a $b 'c'", LARGE);
    assert.ok(origin.peakActive > 1, "the ranges were not fetched side by side");
  },

  async "extraction of a tar.gz and a zip"(save, place) {
    await using origin = await startOrigin({ files: await archives() });
    for (const name of ["a.tar.gz", "a.zip"]) {
      await save(origin.url(`/${name}`), { output: `from-${name}`, extract: true }, place);
      assertSaved(place, `from-${name}/top/a.bin`, SMALL);
    }
  },

  async "extraction of Deflate64"(save, place) {
    await using origin = await startOrigin({ files: { "/a.zip": await deflate64Zip() } });
    await save(origin.url("/a.zip"), { output: "out", extract: true }, place);
    assertSaved(place, "out/a.bin", SMALL);
  },

  async "xz, bzip2 and LZMA, which libraries decode where the PATH lacks their programs"(save, place) {
    for (const [name, base64] of Object.entries(PACKED)) {
      await using origin = await startOrigin({ files: { [`/${name}`]: Buffer.from(base64, "base64") } });
      await save(origin.url(`/${name}`), { output: `from-${name}`, extract: true }, place);
      assertSaved(place, `from-${name}/a`, Buffer.from("packed\n"));
    }
  },

  async "a bucket's folder, with signed requests"(save, place) {
    await using origin = await startOrigin({ faults: [store({ "set/a.bin": SMALL })] });
    const env = { ...place.env, ...isolated(place.cwd, { ...AWS_KEYS, AWS_ENDPOINT_URL: origin.url("") }) };
    await save("s3://things/set/", { dir: "out" }, { ...place, env });
    assertSaved(place, "out/a.bin", SMALL);
    assert.match(
      origin.requests.at(-1)!.headers.get("authorization")!,
      /^AWS4-HMAC-SHA256 Credential=smoke\//,
    );
  },

  async "a web folder"(save, place) {
    const files = {
      "/pub/": '<html><title>Index of /pub/</title><a href="a.html">a.html</a>',
      "/pub/a.html": SMALL,
    };
    await using origin = await startOrigin({ files, headers: { "content-type": "text/html" } });
    await save(origin.url("/pub/"), { dir: "out", recursive: true }, place);
    assertSaved(place, "out/a.html", SMALL);
  },

  async "the CRCs that buckets state"(save, place) {
    await using origin = await startOrigin({ files: { "/digits": "123456789" } });
    for (const checksum of ["crc32:cbf43926", "crc32c:e3069283", "crc64nvme:ae8b14860a799888"]) {
      await save(origin.url("/digits"), { force: true, checksum }, place);
    }
  },

  async "tunnels through an HTTP proxy and a SOCKS proxy"(save, place) {
    await using origin = await startOrigin({ files: { "/a.bin": SMALL }, tls: true });
    for (const [program, scheme, start] of PROXIES) {
      if (!isInstalled(program)) continue;
      await using proxy = await start();
      const options = {
        output: program,
        insecure: true,
        proxy: `${scheme}://127.0.0.1:${proxy.port}`,
      } as const;
      await save(origin.url("/a.bin"), options, place);
      assertSaved(place, program, SMALL);
      await until(`${program} to log the tunnel`, () => proxy.log().includes(`:${origin.port}`));
    }
  },
};

/** The jobs that only the command can do. */
export const COMMANDS: Record<string, (place: Place) => Promise<void>> = {
  async "khinsider, from a title to an album"(place) {
    await using site = await startSite();
    await succeed(["khinsider", "--site", site.url, "lantern harbour", "--pick", "1"], place);
    assertWholeAlbum(site, place.cwd, FOLDER);
  },

  async "a spreadsheet and a Metalink on stdin, with cookies"(place) {
    await using origin = await startOrigin({ files: { "/a.bin": SMALL } });
    const url = origin.url("/a.bin");
    Deno.writeTextFileSync(join(place.cwd, "jar"), "127.0.0.1\tFALSE\t/\tFALSE\t0\tkey\tvalue\n");
    await succeed(["--cookies", "jar"], { ...place, stdin: `url,output\n${url},"b, c"\n` });
    assertSaved(place, "b, c", SMALL);
    assert.equal(origin.requests[0].headers.get("cookie"), "key=value");
    const file = `<file name="d"><url>${url}</url></file>`;
    await succeed([], {
      ...place,
      stdin: `<metalink xmlns="urn:ietf:params:xml:ns:metalink">${file}</metalink>`,
    });
    assertSaved(place, "d", SMALL);
  },

  async "serve --tls, read into a pipe with -k"(place) {
    Deno.writeFileSync(join(place.cwd, "a.bin"), SMALL);
    await whileServing(spawnHaul([...SERVE, ".", "--tls"], place), async (url) => {
      assertSameBytes((await succeed([`${url}a.bin`, "-", "-k"], place)).stdout, SMALL);
    });
  },

  async "exit codes and signals"(place) {
    await using origin = await startOrigin({ files: { "/small": SMALL, "/large": LARGE }, linkRate: MiB });
    assert.equal((await haul([origin.url("/small"), "--sha512", hashOf(LARGE)], place)).code, 3);
    // Windows cannot send another process a signal that it may catch.
    for (const name of Deno.build.os === "windows" ? [] : ["SIGINT", "SIGTERM"] as const) {
      const before = origin.bytesSent;
      const child = spawnHaul([origin.url("/large"), name], place);
      await until("the download to start", () => origin.bytesSent > before + MiB / 2);
      signal(child, name);
      const { code, stderr } = await resultOf(child);
      assert.equal(code, 130, stderr);
      assert.match(stderr, /interrupted/);
    }
  },
};
