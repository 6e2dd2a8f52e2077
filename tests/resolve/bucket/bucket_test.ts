import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { parsePage } from "../../../src/resolve/bucket/objects.ts";
import { bucketUrl } from "../../../src/resolve/bucket/aws/s3.ts";
import { Desk, eventsIn, POSIX } from "../../cli/desk.ts";
import { damaged, hashOf, MiB, sampleBytes } from "../../support/bytes.ts";
import { type Fault, fileReply, reply, startOrigin } from "../../support/origin.ts";
import { gcsGzipped } from "../../support/origin/providers.ts";
import { fault, listingPage, store } from "../store.ts";
import { assertTree, bytesOf, countOf, TREE, under } from "../support.ts";
import { at, KEYS, scopeOf } from "./support.ts";

const SET = store({ ...under("set/", TREE), "set-old/x": "x", "set/": "", "set/sub/": "" });

Deno.test("a bucket is in the host name where AWS's certificate allows that", () => {
  assert.equal(bucketUrl("data", "eu-west-1"), "https://data.s3.eu-west-1.amazonaws.com");
  assert.equal(bucketUrl("my.data", "us-east-1"), "https://s3.us-east-1.amazonaws.com/my.data");
  assert.equal(bucketUrl("Old_Name", "cn-north-1"), "https://s3.cn-north-1.amazonaws.com.cn/Old_Name");
  assert.equal(bucketUrl("data", "auto", "http://store.test:9000"), "http://store.test:9000/data");
  assert.equal(bucketUrl("data", "auto", "https://store.test", "virtual"), "https://data.store.test");
});

Deno.test("any key comes out of a listing as it went in", async () => {
  await fc.assert(
    fc.property(fc.array(fc.string({ unit: "binary" })), (keys) => {
      const { body } = listingPage(keys.map((key) => [key, 1]));
      assert.deepEqual(parsePage(body.read(0, body.size))!.entries.map(({ key }) => key), keys);
    }),
    { seed: 1 },
  );
  const plain = "<ListBucketResult><Contents><Key>a+b%20&amp;</Key></Contents></ListBucketResult>";
  assert.equal(parsePage(bytesOf(plain))!.entries[0].key, "a+b%20&");
  assert.equal(parsePage(bytesOf(plain.slice(0, -5))), undefined);
});

Deno.test("a prefix lands with or without its slash, and its neighbours do not", async () => {
  await using desk = await Desk.open({ faults: [SET] });
  for (const [index, url] of ["s3://things/set/", "s3://things/set", "gs://things/set"].entries()) {
    await desk.succeed([url, `${index}`], at(desk));
    assertTree(desk, `${index}`, TREE);
  }
  assert.deepEqual(desk.origin.requests.filter(({ headers }) => headers.has("authorization")), []);
});

Deno.test("keys that no file can have are reported and never asked for, and the rest arrives", async () => {
  const bad = ["../above", "./dot", "/rooted", "a//b", "both", "x/../fine", "x".repeat(300)];
  const good = { "both.txt": "1", "both/inner": "2", fine: "3", "marker/inner": "4" };
  const tree = { ...Object.fromEntries(bad.map((key) => [key, "bad"])), ...good, marker: "" };
  await using desk = await Desk.open({ faults: [store(under("set/", tree))] });
  const { code, text } = await desk.run(["s3://things/set/", "in/out", "--json"], at(desk));
  const failed = eventsIn(text).filter(({ event }) => event === "error").map(({ url }) => url);
  assert.deepEqual([code, failed.sort()], [1, bad.map((key) => `s3://things/set/${key}`)]);
  assert.deepEqual(desk.texts(), under("in/out/", good));
  assert.equal(desk.origin.requests.filter(({ query }) => !query.has("list-type")).length, 4);
});

Deno.test("a hidden name is kept out of the home folder unless that was asked for", POSIX, async () => {
  await using desk = await Desk.open({ faults: [store({ ".profile": "x", "a/.b": "y" })] });
  const options = at(desk, { HOME: desk.path() });
  assert.match((await desk.run(["s3://things"], options)).stderr, /\.profile: a hidden name/);
  assert.equal((await desk.run(["s3://things/.profile"], options)).code, 2);
  assert.deepEqual(desk.files(), ["a/.b"]);
  await desk.succeed(["s3://things", "."], options);
  assert.deepEqual(desk.files(), [".profile", "a/.b"]);
});

Deno.test("a page that is cut short is asked for again, and a listing that fails keeps what it gave", async () => {
  let isCut = true;
  const breaking: Fault = (request, next) => {
    if (request.query.get("continuation-token")?.startsWith("3")) return fault(403, "AccessDenied");
    if (!isCut) return next(request);
    isCut = false;
    return reply(200, {}, "<ListBucketResult><Contents>");
  };
  await using desk = await Desk.open({ faults: [breaking, store({ a: "a", b: "b", c: "c", d: "d" })] });
  assert.equal((await desk.run(["s3://things/", "out", "--failed", "failed"], at(desk))).code, 1);
  assert.deepEqual(desk.files("out"), ["a", "b", "c"]);
  desk.origin.options.faults!.shift();
  await desk.succeed(["-i", "failed"], at(desk));
  assert.deepEqual(desk.files("out"), ["a", "b", "c", "d"]);
});

for (const url of ["s3://things/set/", "s3://things/set/a.txt"]) {
  Deno.test(`${url} is signed again for the bucket's region and the server's clock`, async () => {
    const date = "Tue, 05 Mar 2024 10:20:30 GMT";
    const strict: Fault = (request, next) => {
      const [, day, region] = scopeOf(request);
      if (region !== "eu-north-1") {
        return fault(301, "PermanentRedirect", { "x-amz-bucket-region": "eu-north-1" });
      }
      return day === "20240305" ? next(request) : fault(403, "RequestTimeTooSkewed", { date });
    };
    await using desk = await Desk.open({ faults: [strict, SET] });
    await desk.succeed([url], at(desk, KEYS));
    assert.equal(desk.read("a.txt"), "a");
    assert.deepEqual(
      desk.origin.requests.map(({ status }) => status!).filter((status) => status > 300 && status !== 416),
      [301, 403],
    );
  });
}

Deno.test("keys that expire during a run are fetched again, once", POSIX, async () => {
  const expiring: Fault = (request, next) =>
    scopeOf(request)[0] === "key1" && !request.query.has("list-type")
      ? fault(400, "ExpiredToken")
      : next(request);
  await using desk = await Desk.open({ faults: [expiring, SET] });
  const keys = '{"Version":1,"AccessKeyId":"key%d","SecretAccessKey":"s","SessionToken":"t"}';
  desk.write("aws/my keys.sh", `echo >> aws/runs; printf '${keys}' $(wc -l < aws/runs)`);
  desk.write("aws/config", '[profile work]\ncredential_process = sh "aws/my keys.sh"\n');
  await desk.succeed(["s3://things/set/", "out"], at(desk, { AWS_PROFILE: "work" }));
  assertTree(desk, "out", TREE);
  assert.equal(desk.read("aws/runs"), "\n\n");
});

Deno.test("an object needs no right to list, and a refusal of every object is explained once", async () => {
  let mayList = false;
  const policy: Fault = (request, next) =>
    request.query.has("list-type") === mayList ? next(request) : fault(403, "AccessDenied");
  await using desk = await Desk.open({ faults: [policy, SET] });
  await desk.succeed(["s3://things/set/sub/a.txt", "one"], at(desk, KEYS));
  assert.equal(desk.read("one"), "another");
  mayList = true;
  const { code, stderr } = await desk.run(["s3://things/set/", "--exclude", "empty"], at(desk, KEYS));
  assert.deepEqual([code, countOf(stderr, "may list and read it")], [1, 1], stderr);
  assert.match(stderr, /5 more files refused in the same way/);
});

Deno.test("in one list, each service gets its own secret and no other", async () => {
  await using desk = await Desk.open({ faults: [store({ a: "a" })] });
  const stdin = `s3://amazon/ 1\ngs://google/ 2\n${desk.url("/plain/a")} 3/a\n`;
  await desk.succeed([], {
    ...at(desk, { ...KEYS, GOOGLE_OAUTH_ACCESS_TOKEN: "sesame", HF_TOKEN: "hf_x" }),
    stdin,
  });
  assert.deepEqual(desk.files(), ["1/a", "2/a", "3/a"]);
  const seen = desk.origin.requests.map(({ path, headers }) =>
    `${path.split("/")[1]} ${headers.get("authorization")?.slice(0, 13)}`
  );
  assert.deepEqual(
    new Set(seen),
    new Set(["amazon AWS4-HMAC-SHA", "google Bearer sesame", "plain undefined"]),
  );
});

Deno.test("a rerun asks only for the listing and for what has changed", async () => {
  const tree = { ...TREE };
  await using desk = await Desk.open({ faults: [store(tree)] });
  await desk.succeed(["s3://things", "out"], at(desk));
  tree["a.txt"] = "longer";
  desk.origin.requests.length = 0;
  await desk.succeed(["s3://things", "out", "--update", "--exclude", "large.bin"], at(desk));
  assertTree(desk, "out", tree);
  const asked = desk.origin.requests.filter(({ query }) => !query.has("list-type")).map(({ path }) => path);
  assert.deepEqual(new Set(asked), new Set(["/things/a.txt"]));
});

Deno.test("every kind of folder marker is passed over, and does not hide its folder", async () => {
  const markers = { table: "", "table/": "placeholder", "table/old_$folder$": "", "table/odd/": "data" };
  await using desk = await Desk.open({
    faults: [store({ ...markers, "table/a": "a", done: "", "done-not/x": "x" })],
  });
  const { stderr } = await desk.succeed(["s3://things/table"], at(desk));
  assert.deepEqual(stderr.match(/warning: \S+/g), ["warning: s3://things/table/odd/"]);
  await desk.succeed(["s3://things/done"], at(desk));
  assert.deepEqual(desk.texts(), { a: "a", done: "" });
});

Deno.test("only the fixed starts of the includes are listed", async () => {
  await using desk = await Desk.open({ faults: [SET] });
  await desk.succeed(["s3://things/set/", "--include", "sub/d*", "--include", "a.tx?"], at(desk));
  assert.deepEqual(desk.files(), ["a.txt", "sub/deep/b.bin"]);
  const prefixes = desk.origin.requests.flatMap(({ query }) => query.get("prefix") ?? []);
  assert.deepEqual(prefixes, ["set/a.tx", "set/sub/d"]);
});

Deno.test("a listing that never advances ends", async () => {
  const stuck: Fault = (request, next) =>
    request.query.has("list-type") ? listingPage([["a", 1]], `${request.index}`) : next(request);
  await using desk = await Desk.open({ faults: [stuck, store({ a: "a" })] });
  const { code, stderr } = await desk.run(["s3://things/"], at(desk));
  assert.deepEqual([code, desk.files(), countOf(stderr, "repeats a page")], [1, ["a"], 1]);
});

Deno.test("keys that are refused together for their region all learn it", async () => {
  const tree = Object.fromEntries(Array.from({ length: 12 }, (_, index) => [`${index}`, "x"]));
  const regional: Fault = (request, next) =>
    request.path.startsWith("/near") || scopeOf(request)[2] === "eu-west-2"
      ? next(request)
      : reply(400, {}, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-2</Region></Error>");
  await using desk = await Desk.open({ delay: 20, faults: [regional, store(tree)] });
  const stdin = Object.keys(tree).map((key) => `s3://${key === "0" ? "near" : "far"}/${key}\n`).join("");
  await desk.succeed([], { ...at(desk, KEYS), stdin });
  assert.deepEqual(desk.texts(), tree);
});

Deno.test("a redirect to another host gets no signature, and the refusal there names that host", async () => {
  await using there = await startOrigin({ faults: [() => fault(403, "AccessDenied")] });
  const moved: Fault = ({ target }) =>
    fault(301, "PermanentRedirect", { location: there.url(target), "x-amz-bucket-region": "eu-central-1" });
  await using desk = await Desk.open({ faults: [moved] });
  for (const url of ["s3://things/", "s3://things/a"]) {
    const { stderr } = await desk.run([url], at(desk, KEYS));
    assert.match(stderr, new RegExp(`redirects to ${there.url("")}, .*--endpoint-url`));
  }
  assert.deepEqual(there.requests.flatMap(scopeOf), []);
});

Deno.test("a store that refuses the checksum header is read once that is turned off", async () => {
  const old: Fault = (request, next) =>
    request.headers.has("x-amz-checksum-mode")
      ? reply(
        400,
        {},
        "<Error><Code>InvalidArgument</Code><Message>No x-amz-checksum-mode.</Message></Error>",
      )
      : next(request);
  await using desk = await Desk.open({ faults: [old, store({ a: "a" })] });
  assert.match(
    (await desk.run(["s3://things/a"], at(desk))).stderr,
    /AWS_RESPONSE_CHECKSUM_VALIDATION=when_required/,
  );
  await desk.succeed(["s3://things/a"], at(desk, { AWS_RESPONSE_CHECKSUM_VALIDATION: "WHEN_REQUIRED" }));
  assert.equal(desk.read("a"), "a");
});

Deno.test("a refusal that haul does not know keeps its code and its words", async () => {
  let status = 0;
  const refusing: Fault = (request, next) =>
    request.query.has("list-type")
      ? next(request)
      : reply(status, {}, "<Error><Code>Odd</Code><Message>Send the key.</Message></Error>");
  await using desk = await Desk.open({ faults: [refusing, store({ a: "a" })] });
  for (status of [400, 403, 409, 501]) {
    for (const url of ["s3://things/", "gs://things/a"]) {
      assert.match((await desk.run([url], at(desk))).stderr, /\(Odd\); it says "Send the key"/);
    }
  }
});

Deno.test("an ARN and a directory bucket are refused with the way out", async () => {
  await using desk = await Desk.open();
  const urls = {
    "s3://arn:aws:s3:us-west-2:1:accesspoint/team/a": /alias/,
    "s3://a--usw2-az1--x-s3/": /directory bucket/,
  };
  for (const [url, pattern] of Object.entries(urls)) {
    const { code, stderr } = await desk.run([url], at(desk));
    assert.match(stderr, pattern);
    assert.deepEqual([code, desk.origin.requests], [2, []]);
  }
});

Deno.test("an object that the user names is compared before it counts as here", async () => {
  const tree = { "train/part.bin": sampleBytes(5000, 1), "test/part.bin": sampleBytes(5000, 2) };
  await using desk = await Desk.open({ faults: [store(tree)] });
  await desk.succeed(["s3://things/train/part.bin"], at(desk));
  assert.match((await desk.succeed(["s3://things/train/part.bin"], at(desk))).stderr, /already here/);
  assert.equal((await desk.run(["s3://things/test/part.bin"], at(desk))).code, 4);
  assert.equal((await desk.run([], { ...at(desk), stdin: "gs://things/test/part.bin\n" })).code, 1);
  desk.assertHolds("part.bin", tree["train/part.bin"]);
});

const PLAIN = { "small.txt": sampleBytes(3000, 1), "large.txt": sampleBytes(2 * MiB, 2) };
const PACKED = Object.fromEntries(
  Object.entries(PLAIN).map(([key, bytes]) => [key, new Uint8Array(gzipSync(bytes))]),
);
const PACKED_STORES: Record<string, (stored: Uint8Array) => Fault> = {
  S3: (stored) => (request) => fileReply(request, stored, { "content-encoding": "gzip" }),
  Google: (stored) => gcsGzipped(stored, "text/plain"),
  R2: (stored) => (...args) => {
    const answer = gcsGzipped(stored, "text/plain")(...args);
    const headers = Object.entries(answer.headers).filter(([name]) => !name.startsWith("x-goog"));
    return { ...answer, headers: Object.fromEntries(headers) };
  },
};

for (const [name, serve] of Object.entries(PACKED_STORES)) {
  Deno.test(`${name}: objects with a Content-Encoding are saved as they are stored, with one notice`, async () => {
    const packed: Fault = (request, next, origin) => {
      const stored = PACKED[request.path.split("/")[2]];
      return stored ? serve(stored)(request, next, origin) : next(request);
    };
    await using desk = await Desk.open({ faults: [packed, store(PACKED)] });
    const url = name === "Google" ? "gs://things/" : "s3://things/";
    const { stderr } = await desk.succeed([url, "all"], at(desk));
    assert.deepEqual([countOf(stderr, "warning:"), countOf(stderr, "stored compressed")], [1, 1], stderr);
    await desk.succeed([url, "all"], at(desk));
    assertTree(desk, "all", PACKED);
    await desk.succeed(["-d", "each"], {
      ...at(desk),
      stdin: Object.keys(PACKED).map((key) => url + key).join("\n"),
    });
    assertTree(desk, "each", PACKED);
    await desk.succeed([url, "-x", "-d", "plain"], at(desk));
    assertTree(desk, "plain", PLAIN);
  });
}

Deno.test("a stored checksum is verified whatever the object's Content-Encoding", async () => {
  const stored = PACKED["small.txt"];
  let encoding = "";
  const spoiling: Fault = (request, next) =>
    request.query.has("list-type") ? next(request) : fileReply(request, damaged(stored, 100), {
      "content-encoding": encoding,
      "x-amz-checksum-sha256": hashOf(stored, "sha256", "base64"),
      "x-amz-checksum-type": "FULL_OBJECT",
    });
  await using desk = await Desk.open({ faults: [spoiling, store({ a: stored })] });
  for (encoding of ["gzip", "aws-chunked", "br"]) {
    assert.match((await desk.run(["s3://things/"], at(desk))).stderr, /sha256 mismatch/);
    assert.deepEqual(desk.files(), []);
  }
});

Deno.test("a service's option is refused where no URL would heed it", async () => {
  await using desk = await Desk.open();
  for (const args of [[desk.small, "--revision=v1"], ["gs://things/", `--endpoint-url=${desk.url("")}`]]) {
    const { code, stderr } = await desk.run(args, at(desk));
    assert.match(stderr, /works only with (hf|s3):/);
    assert.deepEqual([code, desk.origin.requests], [2, []]);
  }
});

Deno.test("a passing fault is tried again, and keeps its code if it stays", async () => {
  let faults = 1;
  const busy: Fault = (request, next) => faults-- > 0 ? fault(503, "SlowDown") : next(request);
  await using desk = await Desk.open({ faults: [busy, store({ a: "a" })] });
  await desk.succeed(["s3://things/"], at(desk));
  faults = Infinity;
  assert.match(
    (await desk.run(["s3://things/", "--retries", "1"], at(desk))).stderr,
    /answered 503 \(SlowDown\)/,
  );
});
