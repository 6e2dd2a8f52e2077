import { statfsSync } from "node:fs";
import { join } from "node:path";
import { sleep } from "../support/wait.ts";
import { CACHE, removeIfPresent } from "./cache.ts";
import { outputOf, tiedToParent } from "./command.ts";
import { watchThreads, withPidFile } from "./main_thread.ts";
import type { Entry, Failure, Figures } from "./scenario.ts";
import type { Server } from "./servers/traffic.ts";

/** How `timeout` ends when the command gave way to its signal, and when it had to be killed. */
const TIMEOUT_CODES = [124, 137];
/** Time for a server to notice the connections that an exit has closed. */
const SETTLE_MS = 50;
const MEMORY_FOLDER = "/dev/shm";

function environment(): Record<string, string> {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => !/_proxy$/i.test(name));
  return { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
}

function readUsage(path: string): Pick<Figures, "memory" | "cpuSeconds"> {
  const [kibibytes, user, system] = Deno.readTextFileSync(path).split(" ").map(Number);
  return { memory: kibibytes * 1024, cpuSeconds: user + system };
}

async function runIn(folder: string, entry: Entry, server: Server): Promise<Figures | Failure> {
  const usage = join(CACHE, "usage.txt");
  const pidFile = join(CACHE, "pid.txt");
  removeIfPresent(pidFile);
  const limited = tiedToParent([
    "timeout",
    "-k",
    "2",
    String(entry.timeLimit),
    ...withPidFile(pidFile, entry.command),
  ]);
  const timed = tiedToParent(["time", "-f", "%M %U %S", "-o", usage, ...limited]);
  const [program, ...args] = [...entry.enter ?? [], ...timed];
  const command = new Deno.Command(program, {
    args,
    cwd: folder,
    clearEnv: true,
    env: environment(),
    stdin: "null",
    stdout: entry.reader ? "piped" : "null",
    stderr: "piped",
  });
  const began = performance.now();
  const child = command.spawn();
  const ended = new AbortController();
  const watching = watchThreads(pidFile, ended.signal);
  const complaints = new Response(child.stderr).text();
  const [{ code }, isPipeRight] = await Promise.all([child.status, entry.reader?.(child.stdout)]);
  const seconds = (performance.now() - began) / 1000;
  ended.abort();
  const threads = await watching;
  await sleep(SETTLE_MS);
  const traffic = await server.takeTraffic();

  if (TIMEOUT_CODES.includes(code) && seconds >= entry.timeLimit) return "timed out";
  if (code !== 0) {
    console.error(`${entry.tool} ended with code ${code}\n${(await complaints).slice(-600)}`.trimEnd());
    return "failed";
  }
  if (isPipeRight === false || entry.check?.(folder) === false) return "wrong bytes";
  const { memory, cpuSeconds } = readUsage(usage);
  const mainThreadShare = threads && threads.totalSeconds > cpuSeconds / 2
    ? Math.min(1, threads.mainSeconds / threads.totalSeconds)
    : undefined;
  return { seconds, memory, cpuSeconds, mainThreadShare, ...traffic };
}

function outputFolderFor({ savesToMemory, size }: Entry): string {
  const { bavail = 0, bsize = 0 } = savesToMemory ? statfsSync(MEMORY_FOLDER) : {};
  return bavail * bsize > 2 * size ? join(MEMORY_FOLDER, "haul-bench-output") : join(CACHE, "output");
}

/** Times one whole process, in an empty folder and with no earlier writes still on their way to the disk. */
export async function measure(entry: Entry, server: Server): Promise<Figures | Failure> {
  const folder = outputFolderFor(entry);
  removeIfPresent(folder);
  Deno.mkdirSync(folder, { recursive: true });
  outputOf(["sync"]);
  try {
    return await runIn(folder, entry, server);
  } finally {
    removeIfPresent(folder);
  }
}
