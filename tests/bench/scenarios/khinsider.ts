import { assertWholeAlbum } from "../../khinsider/check.ts";
import { startSite, type TestSite } from "../../khinsider/site.ts";
import { MiB } from "../../support/bytes.ts";
import type { Entry, Scenario } from "../scenario.ts";
import type { Server } from "../servers/traffic.ts";
import { fasterByAtLeast } from "../targets.ts";
import { haulWith } from "../tools.ts";
import { asMegabytes, MB } from "../units.ts";
import { scaled } from "./file.ts";

const RATE = 4 * MiB;
const PAGE_DELAY = 150;

/** Requests and connections are those of both hosts; the peak and the bytes are the file host's. */
function serverOf(site: TestSite): Server {
  const { pages, files } = site;
  return {
    takeTraffic() {
      const traffic = {
        requests: pages.requests.splice(0).length + files.requests.splice(0).length,
        connections: pages.connections + files.connections,
        peak: files.peakActive,
        sent: files.bytesSent,
      };
      pages.connections =
        files.connections =
        files.peakActive =
        files.bytesSent =
          0;
      return Promise.resolve(traffic);
    },
    [Symbol.asyncDispose]: () => site[Symbol.asyncDispose](),
  };
}

function holdsAlbum(site: TestSite, folder: string): boolean {
  try {
    assertWholeAlbum(site, folder, site.albums[0].title);
    return true;
  } catch (error) {
    console.error((error as Error).message);
    return false;
  }
}

export const khinsider: Scenario = {
  name: "khinsider",
  async prepare(scale) {
    const tracks = scaled(76, scale);
    const size = scaled(299 * MB, scale);
    const site = await startSite({ tracks, totalBytes: size, pageDelay: PAGE_DELAY, rate: RATE });
    const entryWith = (...flags: string[]): Entry => ({
      tool: "haul",
      command: haulWith("khinsider", "--site", site.url, site.albumUrl(), ...flags),
      size,
      timeLimit: Math.ceil(2 * (size / RATE + tracks * PAGE_DELAY / 1000) + 10),
      check: (folder) => holdsAlbum(site, folder),
    });
    const inTurn = entryWith("--max-concurrent-files", "1", "--max-conn-per-host", "1");
    return {
      work: `${tracks} tracks, ${asMegabytes(size)}; ${PAGE_DELAY} ms a page, 4 a connection`,
      server: serverOf(site),
      entries: [entryWith(), { ...inTurn, baseline: "one track at a time", runs: 1 }],
      targets: [fasterByAtLeast(8)],
    };
  },
};
