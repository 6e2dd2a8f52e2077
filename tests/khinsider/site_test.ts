import assert from "node:assert/strict";
import { type PageFetcher, Site } from "../../src/khinsider/site/site.ts";
import { fixture } from "./albums.ts";

const REAL = "https://downloads.khinsider.com/game-soundtracks/album/";

Deno.test("addresses of the real site, typed or in a saved page, go to --site", async () => {
  const html = fixture("album").replaceAll("/game-soundtracks/album/", REAL);
  const asked: string[] = [];
  const fetcher: PageFetcher = {
    fetchSmall(given) {
      const url = String(given);
      asked.push(url);
      return Promise.resolve({
        url,
        status: 200,
        headers: new Headers(),
        body: new TextEncoder().encode(html),
      });
    },
  };
  const site = new Site(fetcher, "http://mirror.invalid/kh");
  const { signal } = new AbortController();
  await site.album(`${REAL}x`, signal);
  await site.search("a & b", signal);
  const albums = "http://mirror.invalid/kh/game-soundtracks/album/";
  assert.deepEqual(asked, [`${albums}x`, "http://mirror.invalid/kh/search?search=a+%26+b"]);
  const { url, tracks } = site.savedAlbum(html);
  assert.equal(url, `${albums}lantern-harbour-vol.-1`);
  assert.equal(tracks[0].pageUrl, `${url}/1-01.%2520Harbour%2520at%2520Dawn.mp3`);
  assert.throws(() => new Site(fetcher, "mirror"), { code: "usage" });
});
