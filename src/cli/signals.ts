import { HaulError } from "../util/errors.ts";
import { IS_WINDOWS, readProcessFile } from "../util/system.ts";
import { EXIT_CODES } from "./exit_codes.ts";
import { screen } from "./display/screen.ts";

/** A launcher passes on the signal that the terminal has just sent to both of us. Within this time, two are one. */
const SAME_SIGNAL_WITHIN = 200;

/** The first signal lets downloads save their progress; a later one ends the process at once. */
export function listenForInterrupts(): AbortSignal {
  // Asked first: with the first listener Deno takes over SIGHUP too, and forgets that it was ignored.
  const ignoresHangUp = isHangUpIgnored();
  const interrupt = new AbortController();
  let firstAt = 0;
  const stop = (): void => {
    firstAt ||= performance.now();
    interrupt.abort(new HaulError("interrupted", "interrupted"));
  };
  const stopOrExit = (): void => {
    if (!interrupt.signal.aborted || performance.now() - firstAt <= SAME_SIGNAL_WITHIN) return stop();
    screen.clear();
    Deno.exit(EXIT_CODES.interrupted.code);
  };
  Deno.addSignalListener("SIGINT", stopOrExit);
  Deno.addSignalListener(IS_WINDOWS ? "SIGBREAK" : "SIGTERM", stopOrExit);
  // The shell and the kernel each send a hang-up, so a second one must not cut the saving short.
  Deno.addSignalListener("SIGHUP", ignoresHangUp ? () => {} : stop);
  return interrupt.signal;
}

/** Whether haul was started by `nohup` or the like. */
function isHangUpIgnored(): boolean {
  const lastDigit = /^SigIgn:\s*\w*(\w)$/m.exec(readProcessFile("status") ?? "")?.[1];
  if (lastDigit) return (parseInt(lastDigit, 16) & 1) === 1;
  // Where the system does not tell, go by what `nohup` does: it leaves neither output on a terminal.
  return !IS_WINDOWS && !Deno.stdout.isTerminal() && !Deno.stderr.isTerminal();
}
