import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { basename, dirname } from "node:path";
import { download } from "../../src/mod.ts";
import { assertSameBytes } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { namesIn, sharedPath, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";
import { serve } from "../support/origin/faults.ts";
import { holding, NAME, PATH, SMALL } from "../support/scene.ts";
import { fixture } from "../text/saved.ts";

/** No leading dot, separator, control character or anything else that Windows refuses. */
const HARMLESS = /^(?!\.|(con|prn|aux|nul|com\d|lpt\d)(\.|$))[^\p{Cc}/\\:*?"<>|]+(?<![. ])$/iu;

function disposition(name: string, header: string, saved: string | RegExp): Case {
  return { name, file: SMALL, origin: { headers: { "content-disposition": header } }, saved };
}

function named(name: string, filename: string, saved: string | RegExp = HARMLESS): Case {
  return disposition(name, `attachment; filename*=UTF-8''${encodeURIComponent(filename)}`, saved);
}

function fromUrl(name: string, url: string, saved: string | RegExp): Case {
  return { name, file: SMALL, url, origin: { faults: [serve(SMALL)] }, saved };
}

testCases("names", [
  disposition(
    "filename* comes before filename",
    `attachment; filename="e.txt"; filename*=UTF-8''%E2%82%AC.txt`,
    "€.txt",
  ),
  disposition(
    "a broken filename* leaves filename",
    `attachment; filename*=UTF-8''%; filename="b.txt"`,
    "b.txt",
  ),
  disposition("raw UTF-8", 'attachment; filename="\xe6\x97\xa5.txt"', "日.txt"),
  disposition("an empty name leaves the URL's", 'attachment; filename=""', NAME),
  disposition("a folder for a name", "attachment; filename=data/", HARMLESS),
  named("a way up", "../b.txt"),
  named("a way up with backslashes", "..\\..\\b.txt"),
  named("subfolders", "x/y/b.txt"),
  named("two dots", ".."),
  named("a leading dot", ".profile"),
  { ...named("control characters", "a\x1b[31m\n\0b.txt"), secrets: ["\x1b[31m"] },
  named("a name that Windows reserves", "NUL.txt"),
  named("a drive, a stream and a trailing dot", "C:b.txt:stream."),
  {
    ...named("over 255 bytes", `${"語😀".repeat(60)}.flac`, /^[語😀]{40,}[^\ufffd]*\.flac$/u),
    check: ({ folder }) => assert.ok(Buffer.byteLength(`${namesIn(folder)[0]}.downloading.json`) <= 255),
  },
  fromUrl(
    "the URL's escapes are decoded, and its query left out",
    "/x/caf%C3%A9%20noir.txt?v=1/2#top",
    "café noir.txt",
  ),
  fromUrl("escaped separators in the URL", "/..%2Fb.txt", HARMLESS),
  fromUrl("a broken escape in the URL", "/100%.txt", "100%.txt"),
  fromUrl("a URL without a name", "/", HARMLESS),
  {
    ...disposition("-o comes before the header", 'attachment; filename="b.txt"', "mine.txt"),
    args: ["-o", "mine.txt"],
  },
]);

Deno.test("a download takes its name from any Content-Disposition that has one, else from the URL", async () => {
  await using origin = await startOrigin(holding(SMALL));
  for (const { header, name } of JSON.parse(fixture("content-disposition.json"))) {
    using folder = tempFolder();
    origin.options.headers = { "content-disposition": header };
    const { path } = await download(origin.url(PATH), { dir: folder.path });
    assert.deepEqual(namesIn(folder.path), [name ?? basename(PATH)], header);
    assertSameBytes(Deno.readFileSync(path!), SMALL);
  }
});

const samples = sharedPath("data/content-disposition.json");

Deno.test("no sample Content-Disposition fails a download", { ignore: !samples }, async () => {
  await using origin = await startOrigin(holding(SMALL));
  for (const { header, filename, lenient } of JSON.parse(Deno.readTextFileSync(samples!))) {
    using folder = tempFolder();
    origin.options.headers = { "content-disposition": header };
    const path = (await download(origin.url(PATH), { dir: folder.path })).path!;
    assert.equal(dirname(path), folder.path, header);
    assert.match(basename(path), HARMLESS, header);
    assertSameBytes(Deno.readFileSync(path), SMALL);
    // A tolerant reader decodes escapes and raw UTF-8 where the strict reading does not.
    const expected = lenient ?? (/[%Ã]/.test(filename) ? null : filename);
    if (expected && HARMLESS.test(expected)) {
      assert.equal(basename(path).normalize(), expected.normalize(), header);
    }
  }
});
