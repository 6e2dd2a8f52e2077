// Unshaped downloads from nginx, where a tool's own cost is all that counts.
import { basename, join } from "node:path";
import { GiB, KiB } from "../../support/bytes.ts";
import { cacheFolder } from "../cache.ts";
import { dataFile } from "../data.ts";
import type { Scenario } from "../scenario.ts";
import { startNginx } from "../servers/nginx.ts";
import { longerByAtMost, withinPeer } from "../targets.ts";
import { HTTP_TOOLS } from "../tools.ts";
import { asSize } from "../units.ts";
import { costTargets, fileEntry, scaled } from "./file.ts";

const TIME_LIMIT = 30;

function fromNginx(name: string, isTls: boolean, target: number): Scenario {
  return {
    name,
    needsNginx: true,
    async prepare(scale) {
      const size = scaled(GiB, scale);
      const name = basename(dataFile(size));
      const server = await startNginx(isTls);
      const job = { name, urls: [server.url(name)], authority: server.authority };
      return {
        work: `${asSize(size)} from nginx, unshaped${isTls ? ", over TLS 1.3" : ""}`,
        server,
        entries: HTTP_TOOLS.map((tool) => fileEntry(tool, job, size, TIME_LIMIT)),
        targets: [withinPeer(target, "curl"), ...costTargets(size)],
      };
    },
  };
}

export const loopback = fromNginx("loopback", false, 0.75);
export const loopbackTls = fromNginx("loopback-tls", true, 1.1);

export const startup: Scenario = {
  name: "startup",
  needsNginx: true,
  async prepare(scale) {
    const runs = scaled(20, scale);
    const name = basename(dataFile(KiB));
    const empty = join(cacheFolder(), "empty.ts");
    Deno.writeTextFileSync(empty, "");
    const command = [Deno.execPath(), "run", "-A", "-q", empty];
    const server = await startNginx(false);
    return {
      work: "1 KiB from nginx",
      server,
      entries: [
        { ...fileEntry("haul", { name, urls: [server.url(name)] }, KiB, TIME_LIMIT), runs },
        { tool: "haul", baseline: "an empty Deno program", command, size: 0, timeLimit: TIME_LIMIT, runs },
      ],
      targets: [longerByAtMost(0.1)],
    };
  },
};
