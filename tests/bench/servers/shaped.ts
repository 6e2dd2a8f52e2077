import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { OriginPlan } from "./shaped_process.ts";
import { type Exchange, type Server, trafficOf } from "./traffic.ts";

export interface ShapedOrigin extends Server {
  /** The URL of a file on each listener. */
  urls(name: string): string[];
}

export async function startShapedOrigin(plan: OriginPlan): Promise<ShapedOrigin> {
  const script = fileURLToPath(new URL("shaped_process.ts", import.meta.url));
  const args = ["run", "-A", "-q", "--no-check", script, JSON.stringify(plan)];
  const child = spawn(Deno.execPath(), args, { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function receive<Message>(): Promise<Message> {
    const { done, value } = await lines.next();
    if (done) throw new Error("the shaped origin has stopped");
    return JSON.parse(value);
  }
  const ports = await receive<number[]>();
  return {
    urls: (name) => ports.map((port) => `http://127.0.0.1:${port}/${name}`),
    async takeTraffic() {
      child.stdin.write("\n");
      return trafficOf(await receive<Exchange[]>());
    },
    async [Symbol.asyncDispose]() {
      child.stdin.end();
      await exited;
    },
  };
}
