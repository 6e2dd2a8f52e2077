import assert from "node:assert/strict";
import type { Desk } from "../../cli/desk.ts";
import { testCertificates } from "../../support/certificates.ts";
import type { HaulOptions } from "../../support/cli.ts";
import type { OriginRequest } from "../../support/origin.ts";
import { countOf, isolated } from "../support.ts";

export const KEYS = { AWS_ACCESS_KEY_ID: "first", AWS_SECRET_ACCESS_KEY: "very/secret" };

const info = new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).outputSync();
const DENO_DIR = JSON.parse(new TextDecoder().decode(info.stdout)).denoDir;

/** Both kinds of bucket are at the desk's origin, the settings in its folder `aws`, and only loopback can be reached. */
export function at(desk: Desk, own: Record<string, string> = {}, ...hosts: string[]): HaulOptions {
  const endpoints = {
    AWS_ENDPOINT_URL: desk.url(""),
    STORAGE_EMULATOR_HOST: desk.url("").replace("http://", ""),
  };
  return {
    env: isolated(desk.path("aws"), {
      ...endpoints,
      HOME: desk.path("aws"),
      DENO_DIR,
      no_proxy: "127.0.0.1",
      ...own,
    }),
    permissions: [
      `--allow-net=${["127.0.0.1", ...hosts]}`,
      ...["read", "write", "env", "sys", "run"].map((kind) => `--allow-${kind}`),
    ],
  };
}

/** The key id, the day and the region that a request is signed with. */
export function scopeOf({ headers }: Pick<OriginRequest, "headers">): string[] {
  return /Credential=([^,]*)/.exec(headers.get("authorization") ?? "")?.[1].split("/") ?? [];
}

/** Runs haul, and checks that it fails with one error, before the bucket is asked. Returns what it printed. */
export async function assertNoSignIn(desk: Desk, args: string[], options: HaulOptions, pattern: RegExp) {
  const { code, stderr } = await desk.run(args, options);
  assert.match(stderr, pattern);
  assert.deepEqual([code > 0, countOf(stderr, "error:"), desk.origin.requests.length], [true, 1, 0], stderr);
  return stderr;
}

export interface Call {
  method: string;
  url: URL;
  headers: Headers;
  body: string;
  form: URLSearchParams;
}

/** An imitation of a service that hands out credentials. */
export async function startService(answer: (call: Call, index: number) => Response, { tls = false } = {}) {
  const calls: Call[] = [];
  const { cert, key } = tls ? await testCertificates() : { cert: undefined, key: undefined };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, cert, key, onListen() {} }, async (request) => {
    const { method, url, headers } = request;
    const call = { method, url: new URL(url), headers: new Headers(headers), body: await request.text() };
    calls.push({ ...call, form: new URLSearchParams(call.body) });
    return answer(calls.at(-1)!, calls.length - 1);
  });
  const url = `${tls ? "https" : "http"}://127.0.0.1:${server.addr.port}`;
  return { url, calls, [Symbol.asyncDispose]: () => server.shutdown() };
}
