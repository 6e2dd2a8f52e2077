import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseSections } from "../../../src/resolve/bucket/aws/profiles.ts";
import { parsePage } from "../../../src/resolve/bucket/objects.ts";
import { bucketUrl } from "../../../src/resolve/bucket/aws/s3.ts";
import { Desk, eventsIn, POSIX } from "../../cli/desk.ts";
import { type Fault, type OriginRequest, reply } from "../../support/origin.ts";
import { fault, listingPage, store } from "../store.ts";
import { assertTree, bytesOf, countOf, isolated, TREE, under } from "../support.ts";

const KEYS = { AWS_ACCESS_KEY_ID: "first", AWS_SECRET_ACCESS_KEY: "very/secret" };
const SET = store({ ...under("set/", TREE), "set-old/x": "x", "set/": "", "set/sub/": "" });

function at(desk: Desk, own: Record<string, string> = {}) {
  const endpoints = {
    AWS_ENDPOINT_URL: desk.url(""),
    STORAGE_EMULATOR_HOST: `127.0.0.1:${desk.origin.port}`,
  };
  return { env: isolated(desk.path("aws"), { ...endpoints, ...own }) };
}

/** The key id, the day and the region that a request is signed with. */
function scopeOf({ headers }: OriginRequest): string[] {
  return /Credential=([^,]*)/.exec(headers.get("authorization") ?? "")?.[1].split("/") ?? [];
}

Deno.test("a bucket is in the host name where AWS's certificate allows that", () => {
  assert.equal(bucketUrl("data", "eu-west-1"), "https://data.s3.eu-west-1.amazonaws.com");
  assert.equal(bucketUrl("my.data", "us-east-1"), "https://s3.us-east-1.amazonaws.com/my.data");
  assert.equal(bucketUrl("Old_Name", "cn-north-1"), "https://s3.cn-north-1.amazonaws.com.cn/Old_Name");
  assert.equal(bucketUrl("data", "auto", "http://store.test:9000"), "http://store.test:9000/data");
  assert.equal(bucketUrl("data", "auto", "https://store.test", "virtual"), "https://data.store.test");
});

Deno.test("any key comes out of a listing as it went in", () => {
  fc.assert(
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

Deno.test("the AWS files are read with nested settings, comments and CRLF", () => {
  const text =
    '; mine\r\n[profile  "my work"] # note\r\n  Region="a" # near\r\n  s3 =\r\n    region = b\r\n\r\n  key = c=d\r\n';
  assert.deepEqual(
    parseSections(text),
    new Map([["profile my work", new Map([["region", "a"], ["s3.region", "b"], ["key", "c=d"]])]]),
  );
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
  const info = new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).outputSync();
  const options = at(desk, {
    HOME: desk.path(),
    DENO_DIR: JSON.parse(new TextDecoder().decode(info.stdout)).denoDir,
  });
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
