import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { type ExtractionOptions, startExtraction } from "../../../src/sink/extract/mod.ts";
import { hashOf, sampleBytes } from "../../support/bytes.ts";
import { isInstalled } from "../../support/cli.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";

export interface Options extends Partial<ExtractionOptions> {
  chunkSize?: number;
  ranges?: boolean;
}

/** Test options that skip where a program is missing, or on Windows, which has no modes or plain links. */
export function needs(...programs: string[]) {
  return { ignore: Deno.build.os === "windows" || !programs.every(isInstalled) };
}

export function defaultsFor(bytes: Uint8Array, dir: string) {
  return { dir, name: "sample", size: bytes.length, force: false, stripComponents: 0, fsync: false };
}

/** Feeds an extraction as the engine does: through one shared buffer that is spoiled after each write. */
export async function begin(
  bytes: Uint8Array,
  dir: string,
  { chunkSize = 65_537, ranges, ...rest }: Options = {},
) {
  const warnings: string[] = [];
  const extraction = await startExtraction({
    ...defaultsFor(bytes, dir),
    readRange: ranges === false ? undefined : (start, end) => Promise.resolve(bytes.slice(start, end)),
    onWarning: (message) => warnings.push(message),
    ...rest,
  });
  const shared = new Uint8Array(new SharedArrayBuffer(chunkSize));
  let sent = 0;
  const send = async (upTo = bytes.length) => {
    while (sent < upTo) {
      const piece = bytes.subarray(sent, Math.min(upTo, sent + chunkSize));
      shared.set(piece);
      await extraction.write(shared.subarray(0, piece.length));
      shared.fill(0xaa);
      sent += piece.length;
    }
  };
  return { ...extraction, send, warnings };
}

export async function extract(bytes: Uint8Array, dir: string, options: Options = {}) {
  const run = await begin(bytes, dir, options);
  try {
    await run.send();
    return { ...await run.commit(), warnings: run.warnings };
  } catch (error) {
    await run.abort();
    throw error;
  }
}

/** The archive is refused in one line, and nothing is left, inside the destination or beside it. */
export async function assertRefused(bytes: Uint8Array, message: RegExp, options: Options = {}) {
  using folder = tempFolder();
  await assert.rejects(extract(bytes, `${folder.path}/new/out`, options), (error: Error) => {
    assert.match(`${error.name}: ${error.message}`, /^ArchiveError: cannot unpack sample[.\w]*: [^\n]+$/);
    assert.match(error.message, message);
    return true;
  });
  assert.deepEqual(namesIn(folder.path), []);
}

/** Runs a shell line and returns its output. */
export function shell(line: string, cwd = "."): Uint8Array {
  const { success, stdout, stderr } = new Deno.Command("sh", { args: ["-c", line], cwd }).outputSync();
  assert.ok(success, new TextDecoder().decode(stderr));
  return stdout;
}

/** Every path below `root` with its kind, mode, time and content. */
export function treeOf(root: string, { hardLinks = true } = {}, below = ""): Record<string, string> {
  const tree: Record<string, string> = {};
  for (const name of namesIn(`${root}/${below}`)) {
    const path = below + name;
    const info = Deno.lstatSync(`${root}/${path}`);
    const facts = `${(info.mode! & 0o7777).toString(8)} ${Math.floor(+info.mtime! / 1000)}`;
    if (info.isSymlink) tree[path] = `-> ${Deno.readLinkSync(`${root}/${path}`)}`;
    else if (info.isDirectory) {
      Object.assign(tree, { [path]: facts }, treeOf(root, { hardLinks }, `${path}/`));
    } else {tree[path] = `${facts} ${hardLinks && info.nlink} ${
        hashOf(Deno.readFileSync(`${root}/${path}`), "md5")
      }`;}
  }
  return tree;
}

/** Makes `root/top`, with the things that archives differ in. It is larger than a zip that is read into memory. */
export function makeSampleTree(root: string, { longNames = true } = {}) {
  const deep = `top/${"d".repeat(60)}/${"e".repeat(60)}`;
  Deno.mkdirSync(`${root}/${deep}`, { recursive: true });
  Deno.writeFileSync(`${root}/top/large.bin`, sampleBytes(1_300_001));
  for (const size of [0, 1, 511, 512, 513]) {
    Deno.writeFileSync(`${root}/${deep}/${size}`, sampleBytes(size, size + 2));
  }
  Deno.writeTextFileSync(`${root}/top/日本語 ü.txt`, "compressible ".repeat(50_000));
  const long = `${deep.slice(4)}/${"n".repeat(200)}`;
  shell(
    `cd top && mkdir empty private && echo a > run.sh && echo b > private/key && ln run.sh hard && ln -s run.sh soft &&
    ln -s ../empty private/up && ln -s nowhere dangling && ${
      longNames ? `echo c > ${long} && ln -s ${long} far &&` : ""
    }
    chmod -R go-w . && chmod 755 run.sh && chmod 400 private/key && chmod 700 private &&
    find . ! -type l -exec touch -t 200102030405.06 {} +`,
    root,
  );
}

/** Every file below `root` as its text, and every link as its target. */
export function textsOf(root: string): Record<string, string> {
  const entries = Object.entries(treeOf(root)).filter(([path]) =>
    !Deno.lstatSync(`${root}/${path}`).isDirectory
  );
  return Object.fromEntries(
    entries.map((
      [path, facts],
    ) => [path, facts.startsWith("->") ? facts : Deno.readTextFileSync(`${root}/${path}`)]),
  );
}

export const link = (name: string, target: string): TarEntry => ({ name, type: "2", target });

export interface TarEntry {
  name: string;
  type?: string;
  data?: string | Uint8Array;
  target?: string;
  mode?: number;
  /** The size that the header states, if not the data's. */
  size?: number;
}

/** A tar with entries that no archiver would agree to write. */
export function tarOf(...entries: TarEntry[]): Uint8Array {
  const blocks = entries.flatMap(({ name, type = "0", data = "", target = "", mode = 0o755, size }) => {
    const body = Buffer.from(data);
    const header = Buffer.alloc(512);
    const fields = {
      0: name,
      100: mode,
      124: size ?? body.length,
      136: 1e9,
      148: " ".repeat(8),
      156: type,
      157: target,
    };
    for (const [at, value] of Object.entries(fields)) header.write(value.toString(8), Number(at));
    header.write(`${header.reduce((sum, byte) => sum + byte).toString(8)}\0`, 148);
    return [header, body, Buffer.alloc(-body.length & 511)];
  });
  return new Uint8Array(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

/** A zip from Python statements that add to `z`. */
export function zipOf(statements: string): Uint8Array {
  const script = `import io, os, sys, zipfile
out = io.BytesIO()
with zipfile.ZipFile(out, "w") as z:
  def add(name, data="", mode=0o100644, method=0, system=3):
    info = zipfile.ZipInfo(name); info.external_attr = mode << 16; info.create_system = system
    z.writestr(info, data, method)
  ${statements}
sys.stdout.buffer.write(out.getvalue())`;
  const { success, stdout, stderr } = new Deno.Command("python3", { args: ["-c", script] }).outputSync();
  assert.ok(success, new TextDecoder().decode(stderr));
  return stdout;
}
