// A server's and a client's network namespace, joined by bottleneck.c.
import { createHash } from "node:crypto";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { findProgram } from "../../support/cli.ts";
import { outputOf } from "../command.ts";
import { cached } from "../data.ts";
import { Unavailable } from "../scenario.ts";
import type { Path } from "./path.ts";

/** Documentation addresses (RFC 5737). They exist only inside the namespaces. */
export const SERVER_ADDRESS = "192.0.2.1";
const CLIENT_ADDRESS = "192.0.2.2";
/** Traffic on other ports shares the link, but is not counted. */
export const METERED_PORT = 443;

export interface Network extends AsyncDisposable {
  /** Prefixes that run a command in one of the namespaces. */
  onServer: string[];
  onClient: string[];
  /** The TCP payload carried to the client, and the connections that it opened, since the last call. */
  takeCounts(): Promise<{ payload: number; connections: number }>;
}

function bottleneckProgram(): string {
  const source = fileURLToPath(new URL("bottleneck.c", import.meta.url));
  const version = createHash("sha256").update(Deno.readFileSync(source)).digest("hex").slice(0, 12);
  return cached(`bottleneck-${version}`, (path) => outputOf(["cc", "-O2", "-o", path, source]));
}

function configure(enter: string[], address: string, peer: string, congestionControl: string): void {
  const ip = (line: string) => outputOf([...enter, findProgram("ip")!, ...line.split(" ")]);
  ip(`address add ${address}/32 dev link0`);
  // The device's own queue must never be the one that drops a burst. Newer kernels take no longer one.
  ip("link set link0 up txqueuelen 32767");
  ip(`route add ${peer} dev link0 congctl ${congestionControl}`);
  // Otherwise each tool would start from what the kernel learnt of the path during the run before.
  outputOf([...enter, "sh", "-c", "echo 1 > /proc/sys/net/ipv4/tcp_no_metrics_save"]);
}

export async function startNetwork({ rate, rtt, queue, loss = 0, bbr }: Path): Promise<Network> {
  const child = new Deno.Command(bottleneckProgram(), {
    args: [rate * 1e6, rtt, queue, loss / 100, METERED_PORT].map(String),
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const complaint = new Response(child.stderr).text();
  const requests = child.stdin.getWriter();
  const lines = createInterface(Readable.from(child.stdout))[Symbol.asyncIterator]();
  const readNumbers = async (): Promise<number[]> => {
    const { done, value } = await lines.next();
    if (done) throw new Error((await complaint).trim().replace(/^\S+: /, "") || "the link has ended");
    return value.split(" ").map(Number);
  };
  const stop = async () => {
    await requests.close().catch(() => {});
    await child.status;
  };

  try {
    const [onServer, onClient] = (await readNumbers())
      .map((descriptor) => ["nsenter", `--net=/proc/${child.pid}/fd/${descriptor}`]);
    configure(onServer, SERVER_ADDRESS, CLIENT_ADDRESS, bbr ? "bbr" : "cubic");
    configure(onClient, CLIENT_ADDRESS, SERVER_ADDRESS, "cubic");
    return {
      onServer,
      onClient,
      async takeCounts() {
        await requests.write(new Uint8Array(1));
        const [payload, connections] = await readNumbers();
        return { payload, connections };
      },
      [Symbol.asyncDispose]: stop,
    };
  } catch (error) {
    await stop();
    throw new Unavailable(`${(error as Error).message}${Deno.uid() === 0 ? "" : "; it needs root"}`);
  }
}
