import { printable } from "../../text/printable.ts";
import { HaulError } from "../../util/errors.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { write } from "../display/screen.ts";

interface Terminal {
  keyboard: Pick<Deno.FsFile, "read" | "setRaw">;
  display: Pick<Deno.FsFile, "writeSync">;
  close?(): void;
}

/** Asks on the terminal, without showing what is typed; nothing where there is no terminal. */
export async function askPassword(user: string, signal: AbortSignal): Promise<string | undefined> {
  const terminal = openTerminal();
  if (!terminal) return undefined;
  const { keyboard, display } = terminal;
  // Echo goes off before the question shows, or a quick paste would be seen.
  keyboard.setRaw(true);
  try {
    write(display, `Password for ${printable(user)}: `);
    const aborted = new Promise<never>((_, reject) =>
      signal.addEventListener("abort", () => reject(signal.reason))
    );
    return await Promise.race([readLine(keyboard), aborted]);
  } finally {
    keyboard.setRaw(false);
    write(display, "\n");
    terminal.close?.();
  }
}

/** stdin may hold a list and stderr may go to a file, while the user still sits at a terminal. */
function openTerminal(): Terminal | undefined {
  const [hasKeyboard, hasDisplay] = [Deno.stdin.isTerminal(), Deno.stderr.isTerminal()];
  const standard = hasKeyboard ? { keyboard: Deno.stdin, display: Deno.stderr } : undefined;
  if (hasKeyboard === hasDisplay || IS_WINDOWS) return standard;
  try {
    const file = Deno.openSync("/dev/tty", { read: true, write: true });
    return { keyboard: file, display: file, close: () => file.close() };
  } catch {
    return standard;
  }
}

/** In raw mode the terminal neither edits the line nor turns Ctrl-C into a signal. */
async function readLine(keyboard: Terminal["keyboard"]): Promise<string> {
  const decoder = new TextDecoder();
  const byte = new Uint8Array(1);
  const typed: string[] = [];
  while (await keyboard.read(byte) !== null) {
    const key = decoder.decode(byte, { stream: true });
    if (key === "\r" || key === "\n") return typed.join("");
    if (key === "\x03" || (key === "\x04" && typed.length === 0)) break;
    if (key === "\x7f" || key === "\b") typed.pop();
    else if (key === "\x15") typed.length = 0;
    else if (key >= " " || key === "\t") typed.push(key);
  }
  throw new HaulError("interrupted", "no password was given");
}
