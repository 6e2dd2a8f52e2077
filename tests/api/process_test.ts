import assert from "node:assert/strict";
import { Desk } from "../cli/desk.ts";
import { GiB, hashOf, MiB, virtualFile } from "../support/bytes.ts";
import { deliver, refuse, when } from "../support/origin/faults.ts";
import { BIG } from "../support/scene.ts";
import { LIBRARY, runProgram } from "./program.ts";

const ABORT = `{ signal: AbortSignal.timeout(500) }`;
const PROGRAMS: Record<string, string> = {
  "a download": `await download(at("big"), { sha512: "${hashOf(BIG)}" })`,
  "a download with insecure": `await download(at("big"), { insecure: true })`,
  "a 404": `await rejects(download(at("gone")), { status: 404 })`,
  "a mismatch": `await rejects(download(at("big"), { md5: "0".repeat(32) }), { code: "checksum" })`,
  "an abort": `await rejects(download(at("huge"), ${ABORT}), { name: "TimeoutError" })`,
  "an abort at a silent server": `await rejects(download(at("silent"), ${ABORT}), { name: "TimeoutError" })`,
  "an abort in a pause": `await rejects(download(at("busy"), ${ABORT}), { name: "TimeoutError" })`,
  "an abort under a rate limit": `await rejects(download(at("big"), { limitRate: 1, ...${ABORT} }))`,
  "an inspection": `await inspect(at("huge"))`,
  "a cancelled stream": `await (await stream(at("huge"))).cancel()`,
  "a batch": `await Array.fromAsync(downloadAll([at("big"), at("gone")]))`,
  "a batch that is left": `for await (const _ of downloadAll([at("huge"), at("silent"), at("big")])) break`,
};

for (const [name, statement] of Object.entries(PROGRAMS)) {
  Deno.test(`a program prints nothing and exits by itself after ${name}`, async () => {
    await using desk = await Desk.open({
      files: { "/big": BIG, "/huge": virtualFile(GiB) },
      rate: 4 * MiB,
      linkRate: 32 * MiB,
      faults: [
        when(({ path }) => path === "/silent", deliver({ delay: 600_000 })),
        when(({ path }) => path === "/busy", refuse(429, { "retry-after": "600" })),
      ],
    });
    const source = `import { rejects } from "node:assert/strict";
      import { download, downloadAll, inspect, stream } from "${LIBRARY}";
      const at = (name: string) => "${desk.url("/")}" + name;
      ${statement};`;
    assert.deepEqual(await runProgram(desk, source), { code: 0, stdout: "", stderr: "" });
  });
}
