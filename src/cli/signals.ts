import { HaulError } from "../util/errors.ts";
import { IS_WINDOWS } from "../util/system.ts";
import { EXIT_CODES } from "./exit_codes.ts";
import { screen } from "./screen.ts";

/** The first signal lets downloads save their progress; a later one ends the process at once. */
export function listenForInterrupts(): AbortSignal {
  const interrupt = new AbortController();
  let firstAt = 0;
  const react = (): void => {
    // A launcher passes on the signal that the terminal has just sent to both of us.
    if (interrupt.signal.aborted && performance.now() - firstAt > 200) {
      screen.clear();
      Deno.exit(EXIT_CODES.interrupted.code);
    }
    firstAt ||= performance.now();
    interrupt.abort(new HaulError("interrupted", "interrupted"));
  };
  for (const name of ["SIGINT", IS_WINDOWS ? "SIGBREAK" : "SIGTERM"] as const) {
    Deno.addSignalListener(name, react);
  }
  return interrupt.signal;
}
