// The builders of scenarios that download one file.
import { basename } from "node:path";
import { MiB, virtualFile } from "../../support/bytes.ts";
import { folderHolds } from "../check.ts";
import { dataFile, sha512Of, type Tree } from "../data.ts";
import type { Entry, Scenario, Target } from "../scenario.ts";
import { startShapedOrigin } from "../servers/shaped.ts";
import type { Shape } from "../servers/shaped_listener.ts";
import { littleFetchedTwice, memoryWithin, withinLimit } from "../targets.ts";
import { type FileJob, type HttpTool, TOOLS } from "../tools.ts";
import { asSize } from "../units.ts";

/** curl is left out where its one connection would take minutes. */
export const PARALLEL_TOOLS: HttpTool[] = ["haul", "aria2", "axel", "ipull"];

export function scaled(amount: number, scale: number): number {
  return Math.max(1, Math.round(amount * scale));
}

export function timeLimitFor(limit: number): number {
  return Math.ceil(4 * limit + 10);
}

/** `tree` is what must be on disk afterwards; by default the file itself. */
export function fileEntry(tool: HttpTool, job: FileJob, size: number, timeLimit: number, tree?: Tree): Entry {
  const expected = tree ?? new Map([[job.name, virtualFile(size)]]);
  const command = TOOLS[tool].file(job);
  return { tool, command, size, timeLimit, check: (folder) => folderHolds(folder, expected) };
}

export function costTargets(size: number): Target[] {
  return [memoryWithin(150), ...size >= 256 * MiB ? [littleFetchedTwice(size)] : []];
}

export interface ShapedFile {
  mebibytes: number;
  /** The path, in words. */
  path: string;
  shapes: Shape[] | ((size: number) => Shape[]);
  /** The MiB/s that the path can carry. */
  rate: number;
  /** The most that haul may take, in limits. */
  target?: number;
  tools?: HttpTool[];
  verify?: boolean;
}

export function shapedFile(name: string, plan: ShapedFile): Scenario {
  return {
    name,
    async prepare(scale) {
      const size = scaled(plan.mebibytes * MiB, scale);
      const file = dataFile(size);
      const sha512 = plan.verify ? sha512Of(virtualFile(size)) : undefined;
      const shapes = Array.isArray(plan.shapes) ? plan.shapes : plan.shapes(size);
      const server = await startShapedOrigin({ shapes, file });
      const job = { name: basename(file), urls: server.urls(basename(file)), sha512 };
      const limit = size / MiB / plan.rate;
      return {
        work: `${asSize(size)}${plan.verify ? " with SHA-512" : ""}; ${plan.path}`,
        limit,
        server,
        entries: (plan.tools ?? PARALLEL_TOOLS).map((tool) =>
          fileEntry(tool, job, size, timeLimitFor(limit))
        ),
        targets: [...plan.target ? [withinLimit(plan.target, limit)] : [], ...costTargets(size)],
      };
    },
  };
}
