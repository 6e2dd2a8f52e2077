import type { Outlet } from "../../sink/stream/outlet.ts";
import { UsageError } from "../../util/errors.ts";

type Writer = Exclude<Outlet, WritableStream>;

/** Bell, backspace, tab, line ends and escape: the control characters that text has. */
const TEXT_CONTROLS = [7, 8, 9, 10, 11, 12, 13, 27];

/** Where the payload of `-o -` goes. */
export function stdoutOutlet(): Outlet {
  return Deno.stdout.isTerminal() ? textOnly(Deno.stdout) : Deno.stdout;
}

/** Passes on text in any byte encoding, and fails before the first piece that is binary. */
export function textOnly(terminal: Writer): Writer {
  return {
    async write(bytes: Uint8Array): Promise<number> {
      if (isBinary(bytes)) {
        throw new UsageError(
          "the data is binary and would garble the terminal; save it with -o FILE, or pipe it into a program",
        );
      }
      for (let written = 0; written < bytes.length;) written += await terminal.write(bytes.subarray(written));
      return bytes.length;
    },
  };
}

/** A short binary file may lack a NUL, but about one random byte in eleven is an odd control character. */
function isBinary(bytes: Uint8Array): boolean {
  const odd = bytes.reduce((count, byte) => count + Number(byte < 32 && !TEXT_CONTROLS.includes(byte)), 0);
  return bytes.includes(0) || odd > Math.max(2, bytes.length / 32);
}
