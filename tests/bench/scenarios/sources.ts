// Buckets and Hub repositories, against the tools that are made for them.
import { join } from "node:path";
import { Hub } from "../../resolve/hub.ts";
import { Minio } from "../../resolve/minio.ts";
import { listingPage } from "../../resolve/store.ts";
import { isolated, under } from "../../resolve/support.ts";
import { MiB, sampleBytes, virtualFile } from "../../support/bytes.ts";
import { isInstalled } from "../../support/cli.ts";
import { type Origin, startOrigin } from "../../support/origin.ts";
import { cacheFolder } from "../cache.ts";
import { folderHolds, type PipeReader } from "../check.ts";
import { smallFiles, type Tree } from "../data.ts";
import { type Entry, type Field, type Scenario, Unavailable } from "../scenario.ts";
import type { Server } from "../servers/traffic.ts";
import { memoryWithin, START_UP_SECONDS, withinPeer } from "../targets.ts";
import { haulWith, type ToolName } from "../tools.ts";
import { asCount, asSize } from "../units.ts";
import { scaled, timeLimitFor } from "./file.ts";

const S5CMD = "s5cmd" as ToolName;
const HF = "hf" as ToolName;
/** That of s5cmd's own uploads. */
const PART_SIZE = 50 * MiB;
const CDN_RATE = 8 * MiB;
const KEYS_A_PAGE = 1000;

function withVariables(variables: Record<string, string>, command: string[]): string[] {
  // An empty variable means none to haul, but not to every peer.
  const entries = Object.entries(isolated(join(cacheFolder("output"), ".settings"), variables));
  const unset = entries.flatMap(([name, value]) => value ? [] : ["-u", name]);
  return [
    "env",
    ...unset,
    ...entries.flatMap(([name, value]) => value ? [`${name}=${value}`] : []),
    ...command,
  ];
}

/** Counts what `origins` serve. MinIO is not among them, so its traffic stays at zero. */
function serverOf(owner: AsyncDisposable, ...origins: Origin[]): Server {
  return {
    takeTraffic() {
      const traffic = { requests: 0, connections: 0, peak: 0, sent: 0 };
      for (const origin of origins) {
        const requests = origin.requests.splice(0);
        traffic.requests += requests.length;
        traffic.connections += new Set(requests.map(({ connection }) => connection)).size;
        traffic.peak = Math.max(traffic.peak, origin.peakActive);
        traffic.sent += origin.bytesSent;
        origin.peakActive = origin.bytesSent = 0;
      }
      return Promise.resolve(traffic);
    },
    [Symbol.asyncDispose]: () => owner[Symbol.asyncDispose](),
  };
}

function entriesFor(
  commands: [ToolName, string[]][],
  variables: Record<string, string>,
  tree: Tree,
  timeLimit: number,
): Entry[] {
  const size = tree.values().reduce((sum, { size }) => sum + size, 0);
  return commands.map(([tool, command]) => ({
    tool,
    command: withVariables(variables, command),
    size,
    files: tree.size,
    timeLimit,
    check: (folder) => folderHolds(folder, tree),
  }));
}

async function bucketField(
  work: string,
  tree: Tree,
  upload: (minio: Minio) => Promise<void>,
): Promise<Field> {
  if (!isInstalled("minio")) throw new Unavailable("minio is not installed");
  await using stack = new AsyncDisposableStack();
  const minio = stack.use(await Minio.start());
  await upload(minio);
  const s5cmd = [
    "s5cmd",
    "--log",
    "error",
    "--endpoint-url",
    minio.env.AWS_ENDPOINT_URL,
    "cp",
    "s3://things/set/*",
    ".",
  ];
  return {
    work: `${work} from MinIO on loopback`,
    server: serverOf(stack.move()),
    entries: entriesFor([["haul", haulWith("s3://things/set/")], [S5CMD, s5cmd]], minio.env, tree, 120),
    targets: [withinPeer(1.1, S5CMD, START_UP_SECONDS)],
  };
}

const manyObjects: Scenario = {
  name: "sources/s3-many",
  prepare(scale) {
    const tree = smallFiles(scaled(3000, scale));
    const objects = Object.fromEntries(tree.entries().map(([name, file]) => [name, file.read(0, file.size)]));
    const work = `${asCount(tree.size)} objects of 32 KiB`;
    return bucketField(work, tree, (minio) => minio.put(under("set/", objects)));
  },
};

const largeObject: Scenario = {
  name: "sources/s3-large",
  prepare(scale) {
    const file = virtualFile(scaled(1024 * MiB, scale));
    function* parts() {
      for (let at = 0; at < file.size; at += PART_SIZE) {
        yield file.read(at, Math.min(file.size, at + PART_SIZE));
      }
    }
    const tree = new Map([["large.bin", file]]);
    return bucketField(
      `an object of ${asSize(file.size)}`,
      tree,
      (minio) => minio.putParts("set/large.bin", parts()),
    );
  },
};

const cappedHub: Scenario = {
  name: "sources/hub",
  async prepare(scale) {
    const size = scaled(128 * MiB, scale);
    const tree = new Map([1, 2].map((seed) => [`model-${seed}.bin`, virtualFile(size, seed)]));
    const files = Object.fromEntries([1, 2].map((seed) => [`model-${seed}.bin`, sampleBytes(size, seed)]));
    const hub = await Hub.start(files, { rate: CDN_RATE });
    const variables = {
      HF_ENDPOINT: hub.url,
      HF_HUB_DISABLE_XET: "1",
      HF_HUB_DISABLE_TELEMETRY: "1",
      HF_HUB_DISABLE_UPDATE_CHECK: "1",
    };
    const commands: [ToolName, string[]][] = [
      ["haul", haulWith("hf://acme/tiny")],
      [HF, ["hf", "download", "acme/tiny", "--local-dir", "."]],
    ];
    return {
      work: `2 files of ${asSize(size)}; ${asSize(CDN_RATE)}/s on each connection, without Xet`,
      server: serverOf(hub, hub.origin, hub.cdn),
      entries: entriesFor(commands, variables, tree, timeLimitFor(2 * size / CDN_RATE)),
      targets: [withinPeer(1, HF)],
    };
  },
};

function lineCounter(expected: number): PipeReader {
  return async (stdout) => {
    let lines = 0;
    for await (const chunk of stdout) for (const byte of chunk) if (byte === 10) lines++;
    return lines === expected;
  };
}

const longListing: Scenario = {
  name: "sources/listing",
  async prepare(scale) {
    const count = scaled(1_000_000, scale);
    const origin = await startOrigin({
      faults: [({ query }) => {
        const start = Number(query.get("continuation-token"));
        const end = Math.min(count, start + KEYS_A_PAGE);
        const keyOf = (index: number) => `set/part-${String(index).padStart(9, "0")}.parquet`;
        const objects = Array.from(
          { length: end - start },
          (_, at): [string, number] => [keyOf(start + at), MiB],
        );
        return listingPage(objects, end < count ? `${end}` : undefined);
      }],
    });
    const command = withVariables(
      { AWS_ENDPOINT_URL: origin.url("") },
      haulWith("s3://things/set/", "--dry-run"),
    );
    return {
      work: `--dry-run of ${asCount(count)} keys`,
      server: serverOf(origin, origin),
      entries: [{ tool: "haul", command, size: 0, timeLimit: 300, runs: 1, reader: lineCounter(count) }],
      targets: [memoryWithin(300)],
    };
  },
};

export const sources: Scenario[] = [manyObjects, largeObject, cappedHub, longListing];
