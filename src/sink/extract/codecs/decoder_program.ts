import { localError } from "../../../util/local_error.ts";
import { printable } from "../../../text/printable.ts";
import type { Chunks } from "../byte_reader.ts";
import { attempt } from "../staging/disk.ts";
import { damaged, missingProgram, unsupported } from "../archive_errors.ts";

const MiB = 2 ** 20;
/** The dictionary of `xz -9`. A stream's later blocks may need more than its first, by which memory is reserved. */
const LEAST_XZ_LIMIT = 64 * MiB;
const XZ_OVERHEAD = 2 * MiB;

/** Decodes through the system's `program -dc`. `memory` is what has been reserved for it. */
export async function* decodeWithProgram(
  program: string,
  input: Chunks,
  memory: number,
  flags: string[] = [],
): Chunks {
  const child = start(program, flags, Math.max(memory, LEAST_XZ_LIMIT) + XZ_OVERHEAD);
  const errorLine = firstLine(child.stderr);
  const writing = writeInput(child.stdin, input);
  // A failure here closes the program's input, and is raised below once its output has ended.
  writing.catch(() => {});
  try {
    yield* child.stdout;
    await writing;
    if ((await child.status).success) return;
    if (/memory usage limit/i.test(await errorLine)) {
      throw unsupported("a later xz block needs more memory than the first");
    }
    throw damaged(await errorLine || `${program} failed`);
  } finally {
    attempt(() => child.kill());
    await Promise.all([child.status, errorLine]);
  }
}

const absence = new Map<string, Promise<boolean>>();

/** Whether `program` is not on the PATH. One that Deno may not run is not missing: running it names the permission. */
export function isProgramMissing(program: string): Promise<boolean> {
  const tryToRun = async (): Promise<boolean> => {
    await new Deno.Command(program, { args: ["--help"], stdin: "null", stdout: "null", stderr: "null" })
      .output();
    return false;
  };
  if (!absence.has(program)) {
    absence.set(
      program,
      tryToRun().catch((error) => error instanceof Deno.errors.NotFound),
    );
  }
  return absence.get(program)!;
}

function start(program: string, flags: string[], xzLimit: number): Deno.ChildProcess {
  const env = { LC_ALL: "C", XZ_DEFAULTS: `--threads=1 --memlimit-decompress=${xzLimit}` };
  try {
    return new Deno.Command(program, {
      args: ["-dc", ...flags],
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    })
      .spawn();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw localError(error, "run", program);
    throw missingProgram(program);
  }
}

async function writeInput(stdin: WritableStream<Uint8Array>, input: Chunks): Promise<void> {
  const writer = stdin.getWriter();
  try {
    for await (const chunk of input) {
      // The program has ended; its exit status says why.
      if (!await writer.write(chunk.slice()).then(() => true, () => false)) return;
    }
  } finally {
    await writer.close().catch(() => {});
  }
}

async function firstLine(stream: ReadableStream<Uint8Array>): Promise<string> {
  let text = "";
  for await (const chunk of stream) if (text.length < 200) text += new TextDecoder().decode(chunk);
  return printable(text.trim().split("\n")[0].replace("(stdin): ", "").slice(0, 200).replace(/[;.\s]$/, ""));
}
