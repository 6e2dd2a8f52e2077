import assert from "node:assert/strict";
import { readIndex } from "../../../src/resolve/web/read_index.ts";
import { bytesOf } from "../support.ts";

const FOLDER = new URL("http://host.test/~pub/");

/** Reads `text` in chunks of a few bytes, after enough blanks that the reader is chosen before it. */
async function read(text: string, mediaType = "text/html") {
  const bytes = bytesOf(text.replace(/^[^>[]*[>[]/, (start) => start + " ".repeat(1024)));
  const chunks = Array.from(
    { length: Math.ceil(bytes.length / 7) },
    (_, at) => bytes.subarray(at * 7, at * 7 + 7),
  );
  const { entries } = await readIndex(chunks, mediaType, FOLDER);
  return entries.map(({ path, size }) => [path, size]);
}

const PAGES = {
  Apache: `<table><tr><th><a href="?C=N;O=D">Name</a></th></tr>
<tr><td><a href="/">Parent Directory</a></td><td>-</td></tr>
<tr><td><a href="a%20&amp;+b"><img src="/icons/x.gif"></a></td><td><a href="a%20&amp;+b">a &amp;..&gt;</a></td><td>2024-01-01 00:00  </td><td align="right">1.5K</td><td>&nbsp;</td></tr>
<tr><td><a href="sub/">sub/</a></td><td>2024-01-01 00:00  </td><td>  - </td></tr></table>
<a href="/~pub-old/x">old</a> <a href="//other.test/~pub/x">mirror</a> <a href="mailto:a@example.com">admin</a>`,
  Caddy: `<h1><a href="../">/</a><a href="">~pub</a></h1><a href="?sort=size&order=asc">Size</a><table>
<tr><td><a href="..">Up</a></td></tr>
<tr class="file"><td><a href="./a%20&amp;+b">
<span class="name">a &amp;+b</span></a></td>
<td class="size" data-size="1536">1.5 KiB</td></tr>
<tr class="file"><td><a href="./sub/"><span>sub/</span></a></td><td>&mdash;</td></tr></table>`,
  "a server with absolute links":
    `<A HREF='/%7Epub/a%20&+b#top'>a</A> 1536\n<a href=http://host.test/%7epub/sub/>sub</a>`,
  "nginx as JSON":
    `[{ "name":"a &+b", "type":"file", "note":"}\\"", "size":1536 },\n{ "name":"sub", "type":"directory" }\n]`,
  "nginx as XML": `<list><file size="1536">a &amp;+b</file>\n<directory>sub</directory></list>`,
};

for (const [server, page] of Object.entries(PAGES)) {
  Deno.test(`an index of ${server} gives its entries and nothing else`, async () => {
    const mediaType = server.includes("JSON")
      ? "application/json"
      : server.includes("XML")
      ? "text/xml"
      : undefined;
    assert.deepEqual(await read(page, mediaType), [["a &+b", 1536], ["sub/", undefined]]);
  });
}

Deno.test("an empty folder is an index with no entries", async () => {
  const pages = [
    '<title>Index of /~pub/</title><pre><a href="../">../</a>',
    "<title>Directory listing for /~pub/</title><ul></ul>",
    "<title>/~pub/</title><table></table>",
    '<a href="/">Parent Directory</a><script></script><a href="https://theme.test/LICENSE.md">licence</a>',
  ];
  for (const page of pages) assert.deepEqual(await read(page), [], page);
  assert.deepEqual(await read("[]", "application/json"), []);
  assert.deepEqual(await read("<list></list>", "text/xml"), []);
});

const NO_INDEXES: [text: string, mediaType: string, message: RegExp][] = [
  ['<form><input type=PASSWORD></form><a href="forgot">Forgot?</a>', "text/html", /login form.*--cookies/],
  ['<title>Index of /~pub/</title><script src="draw.js"></script>', "text/html", /script/],
  ['<h1>Back soon</h1><a href="/">Home</a>', "text/html", /no links to files/],
  ['<h1>Back soon</h1><a href="../">Go back</a>', "text/html", /no links to files/],
  ['<title>Index of /~pub/</title><a href="../">../</a><input type=password>', "text/html", /login form/],
  ["", "text/html", /no links to files/],
  ['<a href="../">..</a><a href="?dir=sub">sub</a>', "text/html", /query.*\?dir=sub/],
  ['<a href="../">..</a><a href="/r/a.jar">a</a><a href="/r/b">b</a>', "text/html", /outside.*\/r\/a.jar/],
  ["<ListBucketResult><Name>things</Name>", "application/xml", /s3:\/\/\S+, with AWS_ENDPOINT_URL/],
  ['{"error":"no"}', "application/json", /not the index/],
  ['[{"name":"a"},', "application/json", /not the index/],
  ['[{"id":1}]', "application/json", /not the index/],
  ["<list><file>a</file>", "text/xml", /not the index/],
];

Deno.test("a reply that is no index is an error that says what it is, and never an empty folder", async () => {
  for (const [text, mediaType, message] of NO_INDEXES) {
    await assert.rejects(read(text, mediaType), message, text);
  }
});

Deno.test("binary data is refused at its first chunk, whatever its type", async () => {
  for (const mediaType of ["application/octet-stream", "text/html", ""]) {
    const body = (function* () {
      yield Uint8Array.from({ length: 4096 }, (_, index) => index * 7);
      assert.fail("it was read on");
    })();
    await assert.rejects(readIndex(body, mediaType, FOLDER), /not the index/);
  }
});

Deno.test("an index with a login box above its rows is read", async () => {
  assert.deepEqual(await read('<input type=password><a href="a">a</a> 5'), [["a", 5]]);
});

Deno.test("one name in two encodings is two files, and in two spellings one", async () => {
  const page = ["caf%E9", "caf%C3%A9", "caf%c3%a9", "th%E9"].map((href) => `<a href="${href}">x</a>`).join(
    "",
  );
  assert.deepEqual((await read(page)).map(([path]) => path), ["caf%E9", "café", "thé"]);
});

Deno.test("the page that shows an archive's contents is no subfolder", async () => {
  const page = '<a href="a.zip">a.zip</a> (<a href="a.zip/">inside</a>) <a href="b.zip/">b.zip/</a>';
  assert.deepEqual((await read(page)).map(([path]) => path), ["a.zip", "b.zip/"]);
});
