// The shaped origin's process. It prints its ports, answers each line of stdin with the exchanges since the last,
// and ends when stdin does, so it cannot outlive the benchmark.
import { stdin } from "node:process";
import { createInterface } from "node:readline";
import { type Content, contentOf } from "../../support/bytes.ts";
import { cutUp, type Group } from "../data.ts";
import { largeFile } from "../large_file.ts";
import { type Shape, ShapedListener } from "./shaped_listener.ts";

export interface OriginPlan {
  /** A listener for each. */
  shapes: Shape[];
  /** A file to serve from memory. Without one, `/SIZE.bin` is generated as it is sent. */
  file?: string;
  /** Serves the file in pieces of these sizes, as `/0`, `/1` and so on. */
  groups?: Group[];
}

function finderFor({ file, groups }: OriginPlan): (path: string) => Content | undefined {
  const numberIn = (path: string) => parseInt(path.slice(1));
  if (!file) return (path) => numberIn(path) > 0 ? largeFile(numberIn(path)) : undefined;
  const content = contentOf(Deno.readFileSync(file));
  if (!groups) return () => content;
  const pieces = cutUp(content, groups);
  return (path) => pieces.get(path.slice(1));
}

const plan: OriginPlan = JSON.parse(Deno.args[0]);
const find = finderFor(plan);
const listeners = plan.shapes.map((shape) => new ShapedListener(shape, find));
console.log(JSON.stringify(listeners.map(({ port }) => port)));
for await (const _ of createInterface({ input: stdin })) {
  console.log(JSON.stringify(listeners.flatMap((listener) => listener.takeExchanges())));
}
Deno.exit();
