import { unescape } from "node:querystring";
import type { Content } from "../support/bytes.ts";
import { type Fault, type Origin, type Reply, reply, startOrigin } from "../support/origin.ts";
import {
  albumPage,
  escapeHtml,
  fixture,
  generatedAlbum,
  lanternHarbour,
  type SiteAlbum,
  smallAlbum,
  trackPath,
} from "./albums.ts";

export interface SiteOptions {
  /** With these two, the site's only album is "Generated Suite": so many FLAC tracks of so many bytes in all. */
  tracks?: number;
  totalBytes?: number;
  /** Otherwise these; by default the fixtures' album and a small one with a like title. */
  albums?: SiteAlbum[];
  /** Milliseconds before each page. */
  pageDelay?: number;
  /** Bytes a second on each connection to the file host. */
  rate?: number;
  pageFaults?: Fault[];
  fileFaults?: Fault[];
}

/** Two servers on loopback, as the real site keeps its files on another host. */
export interface TestSite extends AsyncDisposable {
  /** What `--site` takes. */
  url: string;
  albums: SiteAlbum[];
  albumUrl(index?: number): string;
  /** The content of each track of the first album, in album order and in the default format. */
  trackContents: Content[];
  /** The first album's page, as a browser would get it. */
  albumHtml: string;
  pages: Origin;
  files: Origin;
}

export function htmlReply(html: string, status = 200): Reply {
  return reply(status, { "content-type": "text/html; charset=UTF-8" }, html);
}

export function blockReply(): Reply {
  return reply(403, { "content-type": "text/html", "cf-mitigated": "challenge" }, fixture("blocked"));
}

function searchPage(albums: SiteAlbum[], query: string): string {
  const words = query.toLowerCase().split(" ");
  const found = albums.filter(({ title }) => words.every((word) => title.toLowerCase().includes(word)));
  if (found.length === 0) return fixture("search_empty");
  const rows = found.map(({ slug, title, platforms = "", type = "", year = "" }) => {
    const link = `<a href="/game-soundtracks/album/${slug}">`;
    const cells = [`${link}<img src="icon.png"></a>`, `${link}${escapeHtml(title)}</a> <span>[CAT-1]</span>`];
    return `<tr>${[...cells, platforms, type, year].map((cell) => `<td>${cell}</td>`).join("")}</tr>`;
  });
  return fixture("search").replace("{{count}}", `${found.length}`).replace("{{rows}}", () => rows.join("\n"));
}

export async function startSite(options: SiteOptions = {}): Promise<TestSite> {
  const albums = options.tracks
    ? [generatedAlbum(options.tracks, options.totalBytes ?? options.tracks * 20_000)]
    : options.albums ?? [lanternHarbour(), smallAlbum("lantern-harbour-demo", "Lantern Harbour (Demo)")];
  const contents: Record<string, Content> = {};
  const files = await startOrigin({ files: contents, rate: options.rate, faults: options.fileFaults });
  const html = new Map<string, string>();
  const template = fixture("track");
  for (const album of albums) {
    html.set(
      `/game-soundtracks/album/${album.slug}`,
      albumPage(album).replaceAll("https://files.invalid", files.url("")),
    );
    for (const [name, content] of Object.entries(album.covers ?? {})) {
      contents[`/${album.slug}/${name}`] = content;
    }
    album.tracks.forEach((track, index) => {
      const links = Object.entries(track.files).map(([format, content]) => {
        const path = `/${album.slug}/x${index * 7919}/track%20${index + 1}.${format}`;
        contents[unescape(path)] = content;
        const label = `<span class="songDownloadLink"><i>get</i>Download as ${format.toUpperCase()}</span>`;
        return `<p><a href="${files.url(path)}">${label}</a></b></p>`;
      });
      html.set(trackPath(album, index), template.replace("{{links}}", links.join("\n")));
    });
  }
  const route: Fault = ({ path, query }) => {
    const found = path === "/search" ? searchPage(albums, query.get("search") ?? "") : html.get(path);
    return htmlReply(found ?? fixture("album_missing"));
  };
  const pages = await startOrigin({ delay: options.pageDelay, faults: [...options.pageFaults ?? [], route] });
  return {
    url: pages.url(""),
    albums,
    albumUrl: (index = 0) => pages.url(`/game-soundtracks/album/${albums[index].slug}`),
    trackContents: albums[0].tracks.map(({ files }) => files.flac ?? files.mp3),
    albumHtml: html.get(`/game-soundtracks/album/${albums[0].slug}`)!,
    pages,
    files,
    async [Symbol.asyncDispose]() {
      await Promise.all([pages.close(), files.close()]);
    },
  };
}
