import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export interface HaulOptions {
  cwd?: string;
  /** Text or bytes to feed and then close, or the word "piped" to write to `child.stdin` yourself. */
  stdin?: string | Uint8Array;
  env?: Record<string, string>;
  /** Milliseconds after which the process counts as hung and is killed. */
  timeout?: number;
  /** A command that runs haul, given as its last arguments: a shell that sets a limit, for instance. */
  wrapper?: string[];
  /** Deno's flags in place of `-A`. The executable in $HAUL keeps all permissions. */
  permissions?: string[];
}

export interface HaulResult {
  code: number;
  stdout: Uint8Array;
  stderr: string;
  /** stdout as text. */
  text: string;
}

const DEFAULT_TIMEOUT = 120_000;
const hungProcesses = new WeakSet<Deno.ChildProcess>();

/** The command that starts haul: the executable in $HAUL, or this checkout's sources. */
export function haulCommand(permissions = ["-A"]): string[] {
  const executable = Deno.env.get("HAUL");
  if (executable) return [executable];
  const inCheckout = (name: string) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
  return [
    Deno.execPath(),
    "run",
    ...permissions,
    "-q",
    "--config",
    inCheckout("deno.json"),
    inCheckout("main.ts"),
  ];
}

/** The machine's own proxies and credentials must not decide a test. */
function cleanEnvironment(): Record<string, string> {
  const inherited = Object.entries(Deno.env.toObject());
  return Object.fromEntries(inherited.filter(([name]) => !/^(\w+_proxy|netrc|haul_password)$/i.test(name)));
}

async function feed(child: Deno.ChildProcess, input: string | Uint8Array): Promise<void> {
  const bytes = typeof input === "string" ? new TextEncoder().encode(input) : input;
  // haul may rightly exit before it has read everything.
  await ReadableStream.from([bytes]).pipeTo(child.stdin).catch(() => {});
}

/** Starts haul with stdout and stderr piped; the caller reads both, for instance through `resultOf`. */
export function spawnHaul(args: string[], options: HaulOptions = {}): Deno.ChildProcess {
  const [program, ...rest] = [...options.wrapper ?? [], ...haulCommand(options.permissions), ...args];
  const child = new Deno.Command(program, {
    args: rest,
    cwd: options.cwd,
    clearEnv: true,
    // Deno looks for a newer version of itself now and then, through the proxy that a test has set.
    env: { ...cleanEnvironment(), DENO_NO_UPDATE_CHECK: "1", ...options.env },
    stdin: options.stdin === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  if (options.stdin !== undefined && options.stdin !== "piped") feed(child, options.stdin);
  const guard = setTimeout(() => {
    hungProcesses.add(child);
    signal(child, "SIGKILL");
  }, options.timeout ?? DEFAULT_TIMEOUT);
  child.status.then(() => clearTimeout(guard));
  return child;
}

/** Sends a signal to a process that may have just ended by itself. */
export function signal(child: Deno.ChildProcess, name: Deno.Signal): void {
  try {
    child.kill(name);
  } catch (error) {
    if (!(error instanceof TypeError || error instanceof Deno.errors.NotFound)) throw error;
  }
}

/** Waits for a spawned haul; throws if it had to be killed for hanging. `onStderr` is given all of it so far. */
export async function resultOf(
  child: Deno.ChildProcess,
  onStderr?: (text: string) => void,
): Promise<HaulResult> {
  let stderr = "";
  const listen = async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      stderr += text;
      onStderr?.(stderr);
    }
  };
  const [{ code }, stdout] = await Promise.all([child.status, new Response(child.stdout).bytes(), listen()]);
  if (hungProcesses.has(child)) throw new Error(`haul hung and was killed; it had said:\n${stderr}`);
  return {
    code,
    stdout,
    stderr,
    get text() {
      return new TextDecoder().decode(stdout);
    },
  };
}

/** Runs haul to its end. */
export function haul(args: string[], options: HaulOptions = {}): Promise<HaulResult> {
  return resultOf(spawnHaul(args, options));
}

/** Looks on the PATH and in /usr/sbin, where Debian keeps servers out of ordinary users' PATH. */
export function findProgram(program: string): string | undefined {
  const folders = [...(Deno.env.get("PATH") ?? "").split(delimiter), "/usr/sbin"];
  const name = Deno.build.os === "windows" ? `${program}.exe` : program;
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

export function isInstalled(program: string): boolean {
  return findProgram(program) !== undefined;
}
