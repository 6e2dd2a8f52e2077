// How each tool is started: haul on its defaults, the peers tuned.
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { haulCommand, isInstalled } from "../support/cli.ts";
import { CACHE, cacheFolder } from "./cache.ts";
import { followedBy, outputOf } from "./command.ts";

export const HTTP_TOOLS = ["haul", "aria2", "axel", "curl", "ipull"] as const;
export type HttpTool = typeof HTTP_TOOLS[number];

/** "fetch" is bare_fetch.ts. The last two are made for one kind of source, whose scenarios give their commands. */
export const TOOL_NAMES = [...HTTP_TOOLS, "fetch", "s5cmd", "hf"] as const;
export type ToolName = typeof TOOL_NAMES[number];

/** ipull is left out: the targets on real TCP are set against these three. */
export const TCP_TOOLS: HttpTool[] = ["haul", "aria2", "axel", "curl"];

export interface FileJob {
  /** Mirrors of one file, the fastest last. */
  urls: string[];
  name: string;
  sha512?: string;
  extract?: boolean;
  /** A file of certificates to trust. */
  authority?: string;
}

export interface BatchJob {
  /** The files are this URL followed by 0, 1 and so on. */
  base: string;
  count: number;
  authority?: string;
  /** How many files a peer fetches at once. */
  atOnce: number;
  isHttp2?: boolean;
}

interface Tool {
  /** Undefined when the tool is not installed. */
  version(): string | undefined;
  file(job: FileJob): string[];
  batch?(job: BatchJob): string[];
}

const IPULL_VERSION = "4.0.3";
const IPULL_PREFIX = join(CACHE, `ipull-${IPULL_VERSION}`);
const IPULL = ["node", fileURLToPath(new URL("ipull.mjs", import.meta.url)), IPULL_PREFIX];
const ARIA2 = "aria2c --no-conf -q -x16 -s16 -k1M --retry-wait=1 --file-allocation=none".split(" ");
const CURL = ["curl", "-q", "-sS", "--fail"];

/** $HAUL is an executable, or a command with arguments. */
export function haulWith(...args: string[]): string[] {
  const [first, ...rest] = haulCommand();
  const [program, ...own] = existsSync(first) ? [first, ...rest] : first.trim().split(/\s+/);
  return [program.includes("/") ? resolve(program) : program, ...own, ...args];
}

export function versionOf(command: string[]): string {
  return /\d+\.\d+\.\d+/.exec(outputOf(command))?.[0] ?? "unknown";
}

function versionIfInstalled(program: string): string | undefined {
  return isInstalled(program) ? versionOf([program, "--version"]) : undefined;
}

function installIpull(): string | undefined {
  if (!isInstalled("node")) return undefined;
  const marker = join(IPULL_PREFIX, "installed");
  try {
    if (!existsSync(marker)) {
      outputOf(["npm", "install", "--prefix", IPULL_PREFIX, "--ignore-scripts", `ipull@${IPULL_VERSION}`]);
      Deno.writeTextFileSync(marker, "");
    }
  } catch (error) {
    console.error(`could not install ipull: ${(error as Error).message}`);
    return undefined;
  }
  return `${IPULL_VERSION} on Node.js ${versionOf(["node", "--version"])}`;
}

function option(flag: string, value: string | undefined): string[] {
  return value === undefined ? [] : [flag, value];
}

/** Adds what a user would run after a tool that can neither verify nor unpack. */
function finished(command: string[], { name, sha512, extract }: FileJob): string[] {
  if (sha512) return followedBy(command, `echo '${sha512}  ${name}' | sha512sum -c`);
  return extract ? followedBy(command, `tar xf ${name}`) : command;
}

function urlsOf({ base, count }: BatchJob): string[] {
  return Array.from({ length: count }, (_, index) => base + index);
}

function listOf(job: BatchJob): string {
  const path = join(cacheFolder("lists"), `${job.count}.txt`);
  Deno.writeTextFileSync(path, `${urlsOf(job).join("\n")}\n`);
  return path;
}

export const TOOLS: Record<HttpTool, Tool> = {
  haul: {
    version: () => versionOf(haulWith("--version")),
    file: ({ urls: [url, ...mirrors], sha512, extract, authority }) =>
      haulWith(
        url,
        ...mirrors.flatMap((mirror) => ["--mirror", mirror]),
        ...option("--sha512", sha512),
        ...option("--cacert", authority),
        ...extract ? ["-x"] : [],
      ),
    batch: (job) => haulWith("-i", listOf(job), ...option("--cacert", job.authority)),
  },
  aria2: {
    version: () => versionIfInstalled("aria2c"),
    file({ sha512, ...job }) {
      const checksum = option("--checksum", sha512 && `sha-512=${sha512}`);
      return finished(
        [...ARIA2, ...checksum, ...option("--ca-certificate", job.authority), ...job.urls],
        job,
      );
    },
    batch: (
      job,
    ) => [...ARIA2, `-j${job.atOnce}`, "-i", listOf(job), ...option("--ca-certificate", job.authority)],
  },
  axel: {
    version: () => versionIfInstalled("axel"),
    // axel has no option for an authority of one's own.
    file: (job) => finished(["axel", "-q", "-n32", ...job.authority ? ["-k"] : [], ...job.urls], job),
  },
  curl: {
    version: () => versionIfInstalled("curl"),
    file: (job) => finished([...CURL, ...option("--cacert", job.authority), "-O", job.urls.at(-1)!], job),
    batch: ({ base, count, authority, atOnce, isHttp2 }) => {
      // With --parallel-immediate, curl would open connections where it could share one.
      const parallel = [
        "-Z",
        "--parallel-max",
        `${atOnce}`,
        ...isHttp2 ? [] : ["--parallel-immediate"],
      ];
      // A server that limits requests may count one that has just ended, and refuse the next.
      const retry = ["--retry", "5", "--retry-delay", "1"];
      return [
        ...CURL,
        ...parallel,
        ...retry,
        ...option("--cacert", authority),
        "-O",
        `${base}[0-${count - 1}]`,
      ];
    },
  },
  ipull: {
    version: installIpull,
    file(job) {
      const trust = job.authority ? ["env", `NODE_EXTRA_CA_CERTS=${job.authority}`] : [];
      return finished([...trust, ...IPULL, "32", "1", job.urls.at(-1)!], job);
    },
    batch: (job) => [...IPULL, "1", `${job.atOnce}`, ...urlsOf(job)],
  },
};

export type BatchTool = HttpTool | "fetch";

export function batchCommand(tool: BatchTool, job: BatchJob): string[] {
  if (tool !== "fetch") return TOOLS[tool].batch!(job);
  const script = fileURLToPath(new URL("bare_fetch.ts", import.meta.url));
  return [
    Deno.execPath(),
    "run",
    "-A",
    "-q",
    "--no-config",
    script,
    job.base,
    `${job.count}`,
    `${job.atOnce}`,
    job.authority!,
  ];
}

/** Undefined when the tool is not installed, or has no version of its own. */
export function versionOfTool(tool: ToolName): string | undefined {
  if (tool === "fetch") return undefined;
  if (tool !== "s5cmd" && tool !== "hf") return TOOLS[tool].version();
  // Offline, hf does not look for a newer version of itself.
  return isInstalled(tool) ? versionOf(["env", "HF_HUB_OFFLINE=1", tool, "version"]) : undefined;
}
