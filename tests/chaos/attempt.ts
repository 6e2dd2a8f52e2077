import { ChecksumError, download, HaulError, LocalError, UsageError } from "../../src/mod.ts";
import { resultOf, signal, spawnHaul } from "../support/cli.ts";
import type { Plan } from "./plan.ts";

/** More than the passing faults of any one mix. */
const RETRIES = 7;
const TIMEOUT_MS = 2000;
const GUARD_MS = 90_000;

export interface Job {
  url: string;
  mirrors: string[];
  dir: string;
  settings: Plan["settings"];
}

/** How an attempt ended, as the command's exit code. */
export interface Ending {
  code: number;
  said: string;
}

export async function byCommand(job: Job, stop: AbortSignal, how: Deno.Signal): Promise<Ending> {
  const { concurrency, chunkSize, sha256 } = job.settings;
  const flags = {
    concurrency,
    "chunk-size": chunkSize,
    sha256,
    retries: RETRIES,
    timeout: `${TIMEOUT_MS}ms`,
  };
  const args = [
    job.url,
    ...job.mirrors.flatMap((mirror) => ["--mirror", mirror]),
    ...Object.entries(flags).flatMap(([flag, value]) =>
      value === undefined ? [] : [`--${flag}`, String(value)]
    ),
  ];
  const child = spawnHaul(args, { cwd: job.dir, timeout: GUARD_MS });
  stop.addEventListener("abort", () => signal(child, how));
  const { code, stderr } = await resultOf(child);
  return { code, said: stderr };
}

function exitCodeOf(error: HaulError): number {
  if (error instanceof UsageError) return 2;
  if (error instanceof ChecksumError) return 3;
  return error instanceof LocalError ? 4 : 1;
}

export async function byLibrary({ url, mirrors, dir, settings }: Job, stop: AbortSignal): Promise<Ending> {
  let said = "";
  const attempt = download(url, {
    ...settings,
    dir,
    mirrors,
    retries: RETRIES,
    timeout: TIMEOUT_MS,
    signal: stop,
    onNotice: ({ message }) => void (said += `${message}\n`),
  }).then(() => ({ code: 0, said }), (error) => {
    if (stop.aborted && error.name === "AbortError") return { code: 130, said };
    if (error instanceof HaulError) return { code: exitCodeOf(error), said: said + error.message };
    throw error;
  });
  const hung = Promise.withResolvers<never>();
  const guard = setTimeout(() => hung.reject(new Error(`the library hung; it had said:\n${said}`)), GUARD_MS);
  return await Promise.race([attempt, hung.promise]).finally(() => clearTimeout(guard));
}
