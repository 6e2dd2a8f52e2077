// The main thread's share of a process's processor time. On a host with many cores, that thread limits the speed.
import { sleep } from "../support/wait.ts";

/** A thread's times vanish with its process, so they are read this often and the last reading counts. */
const INTERVAL_MS = 40;
/** The unit of the times in /proc. */
const TICKS_A_SECOND = 100;

export interface ThreadTimes {
  mainSeconds: number;
  /** Of all the process's threads, also those that have ended. */
  totalSeconds: number;
}

/** Runs the command in a process whose id is written to `pidFile`. */
export function withPidFile(pidFile: string, command: string[]): string[] {
  return ["sh", "-c", 'echo $$ >"$0" && exec "$@"', pidFile, ...command];
}

function secondsIn(statFile: string): number {
  const text = Deno.readTextFileSync(statFile);
  // The user's and the system's time are the 14th and 15th fields. The second, in brackets, may hold spaces.
  const [user, system] = text.slice(text.lastIndexOf(")") + 2).split(" ").slice(11, 13).map(Number);
  return (user + system) / TICKS_A_SECOND;
}

/** The last reading before `ended` aborts, or undefined if the process was too short-lived for one. */
export async function watchThreads(pidFile: string, ended: AbortSignal): Promise<ThreadTimes | undefined> {
  let latest: ThreadTimes | undefined;
  for (await sleep(INTERVAL_MS, ended); !ended.aborted; await sleep(INTERVAL_MS, ended)) {
    try {
      const pid = parseInt(Deno.readTextFileSync(pidFile));
      latest = {
        mainSeconds: secondsIn(`/proc/${pid}/task/${pid}/stat`),
        totalSeconds: secondsIn(`/proc/${pid}/stat`),
      };
    } catch {
      // The process has not begun, or has just ended.
    }
  }
  return latest;
}
