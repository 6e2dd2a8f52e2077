import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readList } from "../../../src/resolve/list/mod.ts";
import { chunked } from "../../text/saved.ts";

export const A = "https://files.example/a.bin";
export const B = "https://files.example/b.tar.gz";
export const C = "https://files.example/get?id=7";
export const MIRROR = "https://mirror.example/a.bin";
export const DIGEST = { algorithm: "sha256", hex: createHash("sha256").update("a").digest("hex") };

/** Everything that a list yields. */
export function itemsOf(list: string | Uint8Array, chunkSize = 1 << 20) {
  const bytes = typeof list === "string" ? new TextEncoder().encode(list) : list;
  return Array.fromAsync(readList(ReadableStream.from(chunked(bytes, chunkSize))));
}

/** The jobs of a list that must have no bad line. */
export async function jobsOf(list: string | Uint8Array, chunkSize?: number) {
  const items = await itemsOf(list, chunkSize);
  assert.deepEqual(items.filter((item) => item.kind === "bad"), []);
  return items.flatMap((item) => item.kind === "job" ? [item.job] : []);
}

/** Each item's kind and line, as `job 1, bad 2`. */
export async function outlineOf(list: string | Uint8Array) {
  return (await itemsOf(list)).map(({ kind, line }) => `${kind} ${line}`).join(", ");
}
