import assert from "node:assert/strict";
import { WindowMemory } from "../../../src/sink/stream/window_memory.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { tempFolder } from "../../support/folder.ts";
import { NAME, SMALL } from "../../support/scene.ts";

const ignore = Deno.build.os === "windows";
const NEVER = new AbortController().signal;

/** A line of bash in which "$@" is haul with its URL, and that leaves the file as a.bin. */
function inShell(script: string, spec: Partial<Case> = {}): Case {
  return {
    name: script,
    ignore,
    file: SMALL,
    wrapper: ["bash", "-o", "pipefail", "-c", script, "bash"],
    ...spec,
  };
}

const AFTER_A_LINE = Uint8Array.of(10, ...SMALL);

testCases("an output that is no file", [
  inShell(`"$@" -o /dev/stdout | cat > ${NAME}`),
  inShell(`{ echo; "$@" -o /dev/fd/1; } > ${NAME}`, { bytes: AFTER_A_LINE }),
  inShell(`"$@" -q -o /dev/stderr 2> ${NAME}`),
  inShell(`echo > ${NAME}; "$@" -o /dev/fd/7 7>> ${NAME}`, { bytes: AFTER_A_LINE }),
  inShell(`"$@" -o >(cat > ${NAME}) && wait $!`),
  inShell(`ln -s /dev/stdout link; "$@" -o link > ${NAME} && rm link`),
  inShell(`mkfifo pipe; cat pipe > ${NAME} & "$@" -o pipe && wait $! && rm pipe`),
  inShell(`echo > ${NAME}; "$@" -o /dev/fd/7 7< ${NAME}`, {
    ignore: Deno.build.os !== "linux",
    code: 4,
    says: /not open for writing/,
    bytes: Uint8Array.of(10),
  }),
  inShell('"$@" -o /dev/fd/4 4>&-', {
    ignore: Deno.build.os !== "linux",
    code: 4,
    says: /not open for writing/,
  }),
  inShell(`"$@" - --max-memory 5G > ${NAME}`, { says: /--max-memory is .* buffer is 4\.00 GiB/ }),
]);

Deno.test("an abort ends the wait for a named pipe's reader", { ignore }, async () => {
  using folder = tempFolder();
  const path = `${folder.path}/pipe`;
  await new Deno.Command("mkfifo", { args: [path] }).output();
  // In a process of its own, which ends only if no open is left waiting.
  const script = `
    import { deviceConsumer } from "${new URL("../../../src/sink/stream/outlet.ts", import.meta.url)}";
    const stop = new AbortController();
    const opening = deviceConsumer(Deno.args[0], stop.signal);
    stop.abort("stopped");
    console.log(await opening.catch((reason) => reason));`;
  const { stdout, code } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", "--no-config", script, path],
    signal: AbortSignal.timeout(60_000),
  }).output();
  assert.deepEqual([code, new TextDecoder().decode(stdout)], [0, "stopped\n"]);
});

Deno.test("a run takes over the window of one that has ended, but never one in use", async () => {
  const start = async () => {
    const memory = new WindowMemory(1 << 20, assert.fail);
    return { memory, lease: await memory.lease(Infinity, false, NEVER) };
  };
  const first = await start();
  first.memory.close();
  const second = await start();
  assert.notEqual(second.lease.bytes.buffer, first.lease.bytes.buffer);
  first.lease.release();
  assert.equal((await start()).lease.bytes.buffer, first.lease.bytes.buffer);
});
