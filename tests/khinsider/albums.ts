import { type Content, MiB, virtualFile } from "../support/bytes.ts";

/** An album of the test site. */
export interface SiteAlbum {
  slug: string;
  title: string;
  platforms?: string;
  type?: string;
  year?: string;
  tracks: SiteTrack[];
  /** Contents by file name. */
  covers?: Record<string, Content>;
  /** Its page; without one, a page is made from the tracks. */
  html?: string;
}

export interface SiteTrack {
  title: string;
  /** The last segment of its page's path, as the album links it; by default made from its position. */
  page?: string;
  /** Contents by format. */
  files: Record<string, Content>;
}

const STARTS: Record<string, string> = {
  flac: "fLaC",
  mp3: "ID3\x04\0\0\0\0\0\x02\0\0\xff\xfb",
  ogg: "OggS",
  jpg: "\xff\xd8\xff\xe0",
  png: "\x89PNG",
};

/** Non-repeating bytes that begin with `start`. */
export function startingWith(start: string, size: number, seed: number): Content {
  const noise = virtualFile(size, seed);
  return {
    size,
    read(from, to) {
      const bytes = noise.read(from, to);
      for (let at = from; at < Math.min(to, start.length); at++) bytes[at - from] = start.charCodeAt(at);
      return bytes;
    },
  };
}

/** Non-repeating bytes that begin as a file of `format` does. */
export function media(format: string, size: number, seed: number): Content {
  return startingWith(STARTS[format], size, seed);
}

export function fixture(name: string): string {
  return Deno.readTextFileSync(new URL(`../../fixtures/khinsider/${name}.html`, import.meta.url));
}

/** The album of `fixtures/khinsider/album.html`. Its third track has no FLAC. */
export function lanternHarbour(): SiteAlbum {
  const html = fixture("album");
  const links = [...html.matchAll(/<td><a href="[^"]*vol\.-1\/([^"]+)">([^<]+)/g)];
  const tracks = links.map(([, page, title], index): SiteTrack => {
    const files: SiteTrack["files"] = { mp3: media("mp3", 40_000 + index, 10 + index) };
    if (index !== 2) files.flac = media("flac", 100_000 + index, 20 + index);
    return { title, page, files };
  });
  return {
    slug: "lantern-harbour-vol.-1",
    title: "Lantern Harbour: Songs & Signals",
    platforms: "PS2, Windows",
    type: "Soundtrack",
    year: "2004",
    tracks,
    covers: { "Front Cover.jpg": media("jpg", 9000, 30), "Back.png": media("png", 8000, 31) },
    html,
  };
}

/** FLAC tracks of uneven sizes, from half to one and a half times their mean, that add up to `totalBytes`. */
export function generatedAlbum(trackCount: number, totalBytes: number): SiteAlbum {
  const weights = Array.from({ length: trackCount }, (_, index) => 0.5 + (index * 0.618034) % 1);
  const whole = weights.reduce((sum, weight) => sum + weight);
  const sizes = weights.map((weight) => Math.floor(totalBytes * weight / whole));
  sizes[0] += totalBytes - sizes.reduce((sum, size) => sum + size);
  const tracks = sizes.map((size, index) => ({
    title: `Movement ${index + 1}`,
    files: { flac: media("flac", size, 1000 + index) },
  }));
  return { slug: "generated-suite", title: "Generated Suite", tracks };
}

/** A small album with an MP3 for each title. */
export function smallAlbum(slug: string, title: string, titles = ["Theme"], seed = 100): SiteAlbum {
  const tracks = titles.map((title, index) => ({ title, files: { mp3: media("mp3", 5000, seed + index) } }));
  return { slug, title, platforms: "Switch", type: "Gamerip", year: "2019", tracks };
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function trackPath(album: SiteAlbum, index: number): string {
  return `/game-soundtracks/album/${album.slug}/${album.tracks[index].page ?? `track%2520${index + 1}.mp3`}`;
}

/** An album's page. A made one has no track numbers, and a link in every cell as the real site does. */
export function albumPage(album: SiteAlbum): string {
  if (album.html) return album.html;
  const formats = [...new Set(album.tracks.flatMap(({ files }) => Object.keys(files)))];
  const rows = album.tracks.map(({ title, files }, index) => {
    const sizes = formats.map((name) => files[name] ? `${(files[name].size / MiB).toFixed(2)} MB` : "");
    const cells = [escapeHtml(title), "2:05", ...sizes, "<i>get</i>"].map((text) =>
      `<td class="clickable-row"><a href="${trackPath(album, index)}">${text}</a></td>`
    );
    return `<tr><td><div><div>play</div></div></td>${cells.join("\n")}</tr>`;
  });
  const covers = Object.keys(album.covers ?? {}).map((name) =>
    `<div class="albumImage"><a href="https://files.invalid/${album.slug}/${name}"><img></a></div>`
  );
  const headings = formats.map((name) => `<th>${name.toUpperCase()}</th>`).join("");
  return `<!DOCTYPE html><div id="pageContent"><h2>${escapeHtml(album.title)}</h2>
<p>Year: <b>${album.year ?? "N/A"}</b></p>${covers.join("")}<table id="songlist">
<tr id="songlist_header"><th></th><th colspan="2">Song Name</th>${headings}<th></th></tr>
${rows.join("\n")}<tr id="songlist_footer"><th>Total:</th></tr></table></div>`;
}
