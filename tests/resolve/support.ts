import assert from "node:assert/strict";
import type { Desk } from "../cli/desk.ts";
import { MiB, sampleBytes } from "../support/bytes.ts";

export type Tree = Record<string, Uint8Array | string>;

/** Port 0 takes no connection, so a test that forgets its own endpoint reaches nobody. */
const NOWHERE = "http://127.0.0.1:0";

export const TREE: Tree = {
  ".hidden": "dot",
  "a.txt": "a",
  "empty": "",
  "large.bin": sampleBytes(2 * MiB + 5),
  "sub/a.txt": "another",
  "sub/deep/b.bin": sampleBytes(70_000, 2),
  "two words/año 1+2 & 50% #3 (x).txt": "odd",
};

export function bytesOf(content: Uint8Array | string): Uint8Array<ArrayBuffer> {
  return typeof content === "string" ? new TextEncoder().encode(content) : content as Uint8Array<ArrayBuffer>;
}

export function under(prefix: string, tree: Tree): Tree {
  return Object.fromEntries(Object.entries(tree).map(([path, content]) => [prefix + path, content]));
}

export function only(tree: Tree, isKept: (path: string) => boolean): Tree {
  return Object.fromEntries(Object.entries(tree).filter(([path]) => isKept(path)));
}

export function assertTree(desk: Desk, folder: string, tree: Tree): void {
  assert.deepEqual(desk.files(folder), Object.keys(tree).sort());
  for (const [path, content] of Object.entries(tree)) desk.assertHolds(`${folder}/${path}`, bytesOf(content));
}

/** An environment with none of the machine's credentials and none of the real endpoints. Settings go in `folder`. */
export function isolated(folder: string, own: Record<string, string> = {}): Record<string, string> {
  const inherited = Object.keys(Deno.env.toObject()).filter((name) =>
    /^(AWS|HF|HUGGING|GOOGLE|GCE|METADATA)/.test(name)
  );
  return {
    ...Object.fromEntries(inherited.map((name) => [name, ""])),
    https_proxy: NOWHERE,
    HF_ENDPOINT: NOWHERE,
    AWS_ENDPOINT_URL: NOWHERE,
    STORAGE_EMULATOR_HOST: NOWHERE,
    AWS_EC2_METADATA_SERVICE_ENDPOINT: NOWHERE,
    GCE_METADATA_HOST: NOWHERE,
    CLOUDSDK_CONFIG: `${folder}/gcloud`,
    HF_HOME: `${folder}/hf`,
    AWS_CONFIG_FILE: `${folder}/config`,
    AWS_SHARED_CREDENTIALS_FILE: `${folder}/credentials`,
    ...own,
  };
}

export function countOf(text: string, part: string): number {
  return text.split(part).length - 1;
}
