import assert from "node:assert/strict";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { hashOf, KiB, MiB } from "../../support/bytes.ts";
import { type Case, testCases, wasAsked } from "../../support/cases.ts";
import { errorPage, reply } from "../../support/origin.ts";
import { moved } from "../../support/origin/access.ts";
import {
  deliver,
  gzipInTransit,
  notFirst,
  pastStart,
  refuse,
  times,
  when,
} from "../../support/origin/faults.ts";
import { BIG, FAST, PATH, SMALL } from "../../support/scene.ts";

const EMPTY = new Uint8Array();
const GZIPPED = gzipSync(BIG, { level: 1 });

testCases("lengths", [
  ...(["chunked", "close"] as const).map((framing): Case => ({
    name: `no length, ${framing}`,
    origin: { ranges: false, framing, rate: FAST },
    check({ origin }, { stderr }) {
      assert.equal(origin.requests.length, 1);
      assert.doesNotMatch(stderr, /\b\d\d?%|NaN|Infinity/);
    },
  })),
  { name: "ranges without Content-Length", origin: { framing: "chunked" }, split: true },
  {
    name: "ranges that end by closing, too early",
    origin: { framing: "close", dropAfter: MiB },
    split: true,
  },
  {
    name: "a chunked body that always breaks off is a failure",
    origin: { ranges: false, framing: "chunked", dropAfter: 100 * KiB },
    args: ["-r", "2"],
    code: 1,
  },
  {
    name: "a body that is always short, without ranges, is a failure",
    origin: { ranges: false, dropAfter: 100 * KiB },
    args: ["-r", "2"],
    code: 1,
  },
  {
    name: "a stream that breaks off once starts again",
    origin: {
      ranges: false,
      framing: "chunked",
      rate: FAST,
      faults: [when(times(1), deliver({ dropAfter: MiB }))],
    },
  },
  { name: "an empty file answers 416", file: EMPTY },
  {
    name: "an empty file answers a bare 416",
    file: EMPTY,
    origin: { faults: [when(({ range }) => !!range, refuse(416))] },
  },
  { name: "an empty file answers 200", file: EMPTY, origin: { ranges: false } },
  {
    name: "a 416 for a file that is not empty is followed by a request without a range",
    file: SMALL,
    origin: {
      faults: [when(({ range }) => !!range, refuse(416, { "content-range": `bytes */${SMALL.length}` }))],
    },
  },
  { name: "a file of one byte", file: SMALL.subarray(0, 1) },
]);

testCases("error pages and encodings", [
  ...[200, 206, 403, 404, 500].map((status): Case => ({
    name: `a page with status ${status} comes in place of a range`,
    origin: { faults: [when(times(1, pastStart), refuse(status))] },
    awaits: wasAsked,
  })),
  {
    name: "a page under a plausible Content-Range",
    origin: {
      faults: [
        when(
          times(2, pastStart),
          (request, next) => errorPage(206, { "content-range": next(request).headers["content-range"] }),
        ),
      ],
    },
    awaits: wasAsked,
  },
  {
    name: "a login page takes over midway and stays",
    origin: { dropAfter: MiB, faults: [when(notFirst, refuse(200))] },
    args: ["-r", "2"],
    code: 1,
  },
  ...["application/gzip", "application/x-tar", "application/octet-stream"].map((type): Case => ({
    name: `a .tar.gz of type ${type}, labelled gzip, is saved and hashed as sent`,
    origin: {
      files: { "/a.tar.gz": GZIPPED },
      headers: { "content-encoding": "gzip", "content-type": type },
    },
    url: "/a.tar.gz",
    args: ["--sha256", hashOf(GZIPPED, "sha256")],
    saved: "a.tar.gz",
    bytes: GZIPPED,
  })),
  {
    name: "a .br file that is gzipped in transit is saved as the .br file",
    origin: { rate: FAST, files: { "/a.br": BIG }, faults: [gzipInTransit(GZIPPED)] },
    url: "/a.br",
    saved: "a.br",
  },
  {
    name: "a .br file labelled br is saved as sent",
    file: brotliCompressSync(SMALL),
    origin: { headers: { "content-encoding": "br" } },
    args: ["-o", "a.br"],
    saved: "a.br",
  },
  {
    name: "a file compressed in transit is saved decoded",
    origin: { rate: FAST, faults: [gzipInTransit(GZIPPED)] },
    args: ["--sha256", hashOf(BIG, "sha256")],
  },
  {
    name: "a file compressed in transit, with ranges over the compressed bytes",
    origin: {
      rate: FAST,
      files: { [PATH]: GZIPPED },
      headers: { "content-encoding": "gzip", "content-type": "text/plain" },
    },
  },
  {
    name: "compressed data that stops short is a failure",
    origin: { faults: [gzipInTransit(GZIPPED.subarray(0, 100 * KiB))] },
    args: ["-r", "1"],
    code: 1,
  },
  {
    name: "a later range is compressed",
    origin: { faults: [when(times(1, pastStart), gzipInTransit(GZIPPED))] },
    awaits: wasAsked,
  },
]);

const encode = (text: string) => new TextEncoder().encode(text);
const LOGIN = encode(
  '\ufeff\n<!-- portal -->\n<HTML lang="en"><TITLE>Guest\n network</TITLE><form></form></HTML>',
);

function answering(name: string, body: Uint8Array, type: string | undefined): Omit<Case, "name"> {
  const faults = [() => reply(200, { "content-type": type }, body)];
  return { origin: { faults }, url: `/${name}`, saved: name, file: body };
}

testCases("a web page in place of the file", [
  ...Object.entries({
    "disk.ISO": "text/html",
    "weights.gguf": "application/octet-stream",
    "tool.whl": undefined,
    "rows.csv": "text/html; charset=utf-8",
  }).map(([name, type]): Case => ({
    name: `${name} of type ${type} is refused`,
    ...answering(name, LOGIN, type),
    code: 1,
    says: /web page \("Guest network"\).*--allow-html/,
    leavesNothing: true,
  })),
  {
    name: "it is refused when it comes compressed",
    origin: { files: { "/a.zip": LOGIN }, faults: [gzipInTransit(gzipSync(LOGIN))] },
    url: "/a.zip",
    code: 1,
    says: /web page/,
  },
  {
    name: "it is refused at the end of a redirect to a login form",
    origin: { files: { "/login.html": LOGIN }, faults: [moved("/a.zip", "/login.html")] },
    url: "/a.zip",
    code: 1,
    says: /web page/,
  },
  ...["--force", "--update"].map((flag): Case => ({
    name: `it replaces nothing with ${flag}`,
    ...answering("a.7z", LOGIN, "text/html"),
    before: (scene) => Deno.writeFileSync(scene.path("a.7z"), SMALL),
    args: [flag],
    code: 1,
    bytes: SMALL,
  })),
  { name: "--allow-html saves it", ...answering("a.7z", LOGIN, "text/html"), args: ["--allow-html"] },
  ...["index.htm", "form.aspx", "help"].map((name): Case => ({
    name: `${name} is a page that was asked for`,
    ...answering(name, LOGIN, "text/html"),
  })),
  {
    name: "an archive that is only labelled as a page is saved",
    ...answering("a.gz", gzipSync(LOGIN), "text/html"),
  },
]);
