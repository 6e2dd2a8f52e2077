import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { fixture, SAVED_AS } from "../../text/saved.ts";
import { A, B, C, DIGEST, itemsOf, jobsOf, MIRROR, outlineOf } from "./read.ts";

const UNNAMED = [{ url: A }, { url: B }, { url: C }];
const NAMED = [
  { url: A, output: "first.bin" },
  { url: B, output: "café/my archive.tar.gz" },
  { url: C, output: "Track #7.mp3" },
];
const RICH = [
  { url: A, output: "first.bin", mirrors: [MIRROR], digest: DIGEST },
  { url: B, dir: "café", headers: [["X-Team", "blue"]] },
  { url: C },
];
const METALINK = [{ url: A, output: "café/a.bin", mirrors: [MIRROR], digest: DIGEST, size: 1 }];
const FIXTURES = {
  "urls.txt": UNNAMED,
  "tabs.txt": UNNAMED,
  "captions.tsv": UNNAMED,
  "images.csv": UNNAMED,
  "notes.md": UNNAMED,
  "page.html": UNNAMED,
  "sitemap.xml": UNNAMED,
  "jobs.json": NAMED,
  "manifest.txt": NAMED,
  "sheet.csv": NAMED,
  "aria2.txt": RICH,
  "jobs.jsonl": RICH,
  "files.meta4": [{
    ...METALINK[0],
    pieces: { algorithm: "sha512", length: 1, hexes: [fixture("lists/files.meta4").match(/\w{128}/)[0]] },
  }],
  "files.metalink": METALINK,
};

for (const [file, jobs] of Object.entries(FIXTURES)) {
  Deno.test(`${file} reads the same however it was saved or chunked`, async () => {
    for (const [name, save] of Object.entries({ ...SAVED_AS, gzip: gzipSync })) {
      for (const chunkSize of [1, 4096]) {
        assert.deepEqual(await jobsOf(save(fixture(`lists/${file}`)), { chunkSize }), jobs, name);
      }
    }
  });
}

Deno.test("a URL as people type it", async () => {
  const lines = [
    `  ${A}\t`,
    `"${A}"`,
    `'${A}'`,
    `“${A}”`,
    `<${A}>`,
    `${A} # note`,
    `${A},`,
    `\`\`\`\n${A}\n\`\`\``,
  ];
  for (const line of [...lines, "HTTPS://FILES.example/a.bin", `# note\n,,\nURL\n${A}`, `ftp://h/a\t${A}`]) {
    assert.deepEqual(await jobsOf(line), [{ url: A }], line);
  }
});

Deno.test("two columns as people type or export them", async () => {
  const lists = [
    `${A} \t my a.bin # note`,
    `"${A}" 'my a.bin'`,
    `"${A}","my a.bin"`,
    `${A},my a.bin`,
    `${A}; my a.bin`,
    `my a.bin\t${A}`,
    `,${A},my a.bin,,`,
    `sep=;\nLinks;;\nFile Name;Notes;Download URL\nmy a.bin;"x;y";${A}\nFile Name;Notes;Download URL`,
    `Links, March\n${A} my a.bin`,
    `URL DEST\n${A} my a.bin`,
  ];
  for (const list of lists) assert.deepEqual(await jobsOf(list), [{ url: A, output: "my a.bin" }], list);
  assert.deepEqual(await jobsOf(`Adresse;Datei\n${C};notes`), [{ url: C, output: "notes" }]);
  assert.deepEqual(await jobsOf(`url,name,SHA-256\n"${A},1","a ""b""",${DIGEST.hex}`), [
    { url: `${A},1`, output: 'a "b"', digest: DIGEST },
  ]);
});

Deno.test("commas and semicolons that belong to a URL stay in it", async () => {
  const urls = [
    "https://h/w_1,h_2/a.jpg",
    `${A};jsessionid=1.a`,
    "https://h/?at=1.5,2.5",
    "https://h/a.js,b.js,c.js",
  ];
  for (const url of urls) {
    assert.deepEqual(await jobsOf(url), [{ url }]);
    assert.deepEqual(await jobsOf(`"${url}" out.bin`), [{ url, output: "out.bin" }]);
  }
  assert.deepEqual(await jobsOf(`${A}\n${A},b.bin`), [{ url: A }, { url: `${A},b.bin` }]);
});

Deno.test("each guess and each ignored key gets one warning", async () => {
  assert.equal(await outlineOf(`${A},a.bin\n${B},b.bin`), "warning 1, job 1, job 2");
  assert.equal(await outlineOf(`My files\n${A}`), "warning 1, job 2");
  assert.equal(await outlineOf(`${A}\n split=4\n${B}\n split=4`), "warning 2, job 1, job 3");
  assert.equal(await outlineOf(`{"url":"${A}","id":1}\n{"url":"${B}","id":2}`), "warning 1, job 1, job 2");
  assert.equal(await outlineOf(SAVED_AS["Windows-1252"](`${A}\n${B} é\n`)), "job 1, warning 2, job 2");
});

Deno.test("a bad line is reported by number and without its secrets, and the rest still runs", async () => {
  const lines = [
    "ftp://me:hunter2@h/a",
    "me:hunter2@h/a?hunter2",
    "https://me:hunter2@h:99999/?hunter2",
    `${A} ${B}?hunter2`,
    `${A}\tone\thunter2`,
    `${A} a\x1bhunter2`,
    `{"url": "${A}?hunter2"`,
    '{"output": "hunter2"}',
    `{"url": "${A}", "checksum": "hunter2"}`,
    `{"url": "${A}", "size": -1}`,
    `{"url": "${A}", "headers": {"A": "hunter2\\r\\nB: c"}}`,
    `{"url": "${A}", "output": ["hunter2"]}`,
  ];
  for (const line of lines) {
    const list = `${A}\n${line}\n${B}`;
    assert.equal(await outlineOf(list), "job 1, bad 2, job 3", line);
    assert.doesNotMatch((await itemsOf(list))[1].message, /hunter2/);
  }
  assert.equal(await outlineOf(`www.files.example/a\n${A}`), "bad 1, job 2");
  assert.equal(await outlineOf("only\nprose"), "bad 1, bad 2");
});

Deno.test("a job with a bad option does not run, and a bad URL's options reach no other job", async () => {
  assert.equal(await outlineOf(`${A}\n checksum=md5=12\n out=a\n${B}`), "bad 2, job 4");
  assert.equal(await outlineOf(` out=a\n${A}`), "bad 1, job 2");
  assert.deepEqual((await itemsOf(`${A}\nftp://h/a\n out=a`))[0].job, { url: A });
});
