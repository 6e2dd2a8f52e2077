// Provokes each error that docs/troubleshooting.md quotes.
import assert from "node:assert/strict";
import { type Desk, POSIX } from "./cli/desk.ts";
import { LockDesk } from "./lock/support.ts";
import { Hub } from "./resolve/hub.ts";
import { site } from "./resolve/services.ts";
import { fault } from "./resolve/store.ts";
import { isolated } from "./resolve/support.ts";
import { tarOf } from "./sink/extract/support.ts";
import { hashOf, virtualFile } from "./support/bytes.ts";
import type { HaulResult } from "./support/cli.ts";
import { reply, startOrigin } from "./support/origin.ts";
import { refuse, serve } from "./support/origin/faults.ts";
import { reservePort } from "./support/ports.ts";
import { BIG, SMALL } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const PAGE = Deno.readTextFileSync(new URL("../docs/troubleshooting.md", import.meta.url));
const QUOTES = [...PAGE.matchAll(/^\| `(.*?)` +\|/gm)].map(([, quote]) => quote);
const NAME = /\b(FILE|URL|HOST|HASH|SUMS|LOCK|REPO|PROXY|TIME)\b/g;
const ONCE = ["--retries", "0"];

function answering(desk: Desk, ...faults): Desk {
  desk.origin.options.faults = faults;
  return desk;
}

async function locked(desk: Desk): Promise<string[]> {
  const words = [desk.small, "--lock", "a.lock"];
  await desk.succeed(words);
  return words;
}

function refusal(status: number) {
  return (desk: Desk) => answering(desk, refuse(status)).run([desk.small, ...ONCE]);
}

const ERRORS: Record<string, (desk: Desk) => Promise<HaulResult>> = {
  "FILE exists, and the server's file is newer": async (desk) => {
    await desk.succeed([desk.small]);
    Deno.utimeSync(desk.path("small.bin"), 1e6, 1e6);
    return await desk.run([desk.small]);
  },
  "FILE exists and is not this file": (desk) => (desk.write("small.bin", "mine"), desk.run([desk.small])),
  "FILE exists; unpack over it with --update": async (desk) => {
    await answering(desk, serve(tarOf({ name: "a.txt", data: "a" }))).succeed([desk.small, "-x"]);
    return await desk.run([desk.small, "-x"]);
  },
  "FILE is in use by another download": async (desk) => {
    desk.origin.options.hold = () => true;
    desk.spawn([desk.big, "-q"]);
    await until("the first download's progress", () => desk.files().includes("big.bin.downloading.json"));
    return await desk.run([desk.big]);
  },
  "not enough disk space for FILE": (desk) => answering(desk, serve(virtualFile(2 ** 50))).run([desk.big]),

  "sha256 mismatch: expected HASH, got HASH": (desk) => desk.run([desk.small, "--sha256", "0".repeat(64)]),
  "SUMS has no entry for FILE": (desk) => {
    desk.write("SUMS", `${hashOf(new Uint8Array())}  other.bin\n`);
    return desk.run([desk.small, "--checksum", "SUMS"]);
  },
  "URL answered with a web page": (desk) =>
    answering(desk, serve("<html>Sign in</html>", { "content-type": "text/html" })).run([desk.big]),
  "FILE differs from LOCK": async (desk) => {
    const words = await locked(desk);
    desk.write("small.bin", "edited");
    return await desk.run(words);
  },
  "the bytes at URL differ from LOCK": async (desk) => {
    const words = await locked(desk);
    return await answering(desk, serve("changed")).run([...words, "-d", "elsewhere"]);
  },
  "LOCK was made for URL": async (desk) => await desk.run((await locked(desk)).with(0, desk.big)),
  "cannot unpack FILE: it is not a tar or zip archive": (desk) => desk.run([desk.small, "-x"]),

  "URL answered 401 Unauthorized": refusal(401),
  "URL answered 403 Forbidden": refusal(403),
  "URL answered 404 Not Found": refusal(404),
  "URL answered 429 Too Many Requests": refusal(429),
  "URL answered with a Cloudflare challenge": (desk) =>
    answering(desk, refuse(403, { "cf-mitigated": "challenge" })).run([desk.small]),
  "REPO is gated": async (desk) => {
    await using hub = await Hub.start({ "a.txt": "a" }, { access: "gated" });
    return await desk.run(["hf://acme/tiny"], { env: isolated(desk.path(), { HF_ENDPOINT: hub.url }) });
  },
  "no credentials were found": (desk) => {
    const env = isolated(desk.path(), { AWS_ENDPOINT_URL: desk.url("") });
    return answering(desk, () => fault(403, "AccessDenied")).run(["s3://things/set/"], { env });
  },

  "HOST refused the connection": async (desk) =>
    await desk.run([`http://127.0.0.1:${await reservePort()}/a`, ...ONCE]),
  "cannot reach HOST through the proxy PROXY": async (desk) =>
    await desk.run([desk.small, "--proxy", `http://127.0.0.1:${await reservePort()}`, ...ONCE]),
  "cannot trust HOST": async (desk) => {
    await using origin = await startOrigin({ tls: true });
    return await desk.run([origin.url("/a"), "--proxy", ""]);
  },
  "HOST sent nothing for TIME": (desk) =>
    answering(desk, () => ({ ...reply(200), delay: 60_000 })).run([desk.small, "--timeout", "0.2", ...ONCE]),

  "no file matches --include": (desk) =>
    answering(desk, site({ "a.txt": "a" })).run(["-R", desk.url("/pub/"), "--include", "b*"]),
  "Deno denied write access to FILE": (desk) =>
    desk.run([desk.small], { permissions: ["--allow-net", "--allow-read"] }),
};

Deno.test("the page quotes just the errors that are provoked here", () => {
  assert.deepEqual(QUOTES, Object.keys(ERRORS));
});

for (const [quote, provoke] of Object.entries(ERRORS)) {
  // The executable has all permissions.
  const ignore = POSIX.ignore || (quote.startsWith("Deno denied") && Deno.env.has("HAUL"));
  Deno.test(`haul says: ${quote}`, { ignore }, async () => {
    await using desk = await LockDesk.serving({}, { faults: [] });
    desk.origin.options.files = { "/small.bin": SMALL, "/big.bin": BIG };
    const { code, stderr } = await provoke(desk);
    assert.notEqual(code, 0);
    const pattern = quote.replace(/[.*+?^$()|[\]{}\\]/g, "\\$&").replace(NAME, "\\S+");
    assert.match(stderr, new RegExp(`^error: .*${pattern}`, "m"));
  });
}
