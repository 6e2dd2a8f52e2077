import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { type Content, MiB } from "../support/bytes.ts";
import { Pace } from "../support/origin/pace.ts";
import { sleep } from "../support/wait.ts";
import type { Tree } from "./data.ts";

/** Reads a tool's stdout to its end, and tells whether it was right. */
export type PipeReader = (stdout: ReadableStream<Uint8Array>) => Promise<boolean>;

const buffer = new Uint8Array(MiB);

function matchesAt(content: Content, offset: number, bytes: Uint8Array): boolean {
  const end = offset + bytes.length;
  return end <= content.size && Buffer.compare(bytes, content.read(offset, end)) === 0;
}

function fileHolds(path: string, content: Content): boolean {
  if (!existsSync(path)) return false;
  using file = Deno.openSync(path);
  let offset = 0;
  for (let count = file.readSync(buffer); count !== null; count = file.readSync(buffer)) {
    if (!matchesAt(content, offset, buffer.subarray(0, count))) return false;
    offset += count;
  }
  return offset === content.size;
}

export function folderHolds(folder: string, tree: Tree): boolean {
  return tree.entries().every(([name, content]) => fileHolds(join(folder, name), content));
}

export function hashingReader(sha512: string): PipeReader {
  return async (stdout) => {
    const hash = createHash("sha512");
    for await (const chunk of stdout) hash.update(chunk);
    return hash.digest("hex") === sha512;
  };
}

/** Takes at most `rate` bytes a second. */
export function slowReader(content: Content, rate: number): PipeReader {
  return async (stdout) => {
    const pace = new Pace(rate);
    let offset = 0;
    let isRight = true;
    for await (const chunk of stdout) {
      isRight &&= matchesAt(content, offset, chunk);
      offset += chunk.length;
      const wait = pace.book(chunk.length);
      if (wait >= 4) await sleep(wait);
    }
    return isRight && offset === content.size;
  };
}
