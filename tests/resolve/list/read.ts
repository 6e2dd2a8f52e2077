import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { type ListOptions, readList } from "../../../src/resolve/list/mod.ts";
import { chunked } from "../../text/saved.ts";

export const A = "https://files.example/a.bin";
export const B = "https://files.example/b.tar.gz";
export const C = "https://files.example/get?id=7";
export const MIRROR = "https://mirror.example/a.bin";
export const DIGEST = { algorithm: "sha256", hex: createHash("sha256").update("a").digest("hex") };

/** The options of `readList`, and the size of the pieces in which it gets the list. */
type Reading = ListOptions & { chunkSize?: number };

/** Everything that a list yields. */
export function itemsOf(list: string | Uint8Array, { chunkSize = 1 << 20, ...options }: Reading = {}) {
  const bytes = typeof list === "string" ? new TextEncoder().encode(list) : list;
  return Array.fromAsync(readList(ReadableStream.from(chunked(bytes, chunkSize)), options));
}

/** The jobs of a list that must have no bad line. */
export async function jobsOf(list: string | Uint8Array, reading?: Reading) {
  const items = await itemsOf(list, reading);
  assert.deepEqual(items.filter((item) => item.kind === "bad"), []);
  return items.flatMap((item) => item.kind === "job" ? [item.job] : []);
}

/** Each item's kind and line, as `job 1, bad 2`. */
export async function outlineOf(list: string | Uint8Array, reading?: Reading) {
  return (await itemsOf(list, reading)).map(({ kind, line }) => `${kind} ${line}`).join(", ");
}

/** Asserts that each of `lists` gives just these jobs. */
export async function assertEachGives(lists: string[], jobs: object[], reading?: Reading) {
  for (const list of lists) assert.deepEqual(await jobsOf(list, reading), jobs, list);
}

/** Asserts that the list is refused as a whole. */
export function assertRefused(list: string | Uint8Array, message: RegExp, reading?: Reading) {
  return assert.rejects(itemsOf(list, reading), { code: "usage", message });
}
