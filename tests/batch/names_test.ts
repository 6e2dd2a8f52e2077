import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Names } from "../../src/naming/names.ts";
import { Desk } from "../cli/desk.ts";
import { deliver, when } from "../support/origin/faults.ts";
import { echo } from "./support.ts";

const COLLISIONS: [kind: string, first: string, second: string, winner: "first" | "second"][] = [
  ["two URLs", "/1/a.txt", "/2/a.txt", "first"],
  ["two destinations", "/1/x a.txt", "/2/y ./sub/../a.txt", "first"],
  ["two servers' names", "/1/get?name=a.txt", "/2/get?name=a.txt", "first"],
  ["a server's name and a later URL's", "/1/get?name=a.txt", "/2/a.txt", "second"],
];

for (const [kind, first, second, winner] of COLLISIONS) {
  Deno.test(`${kind} collide the same way whichever reply is first, and on a rerun`, async () => {
    await using desk = await Desk.open();
    const stdin = `${desk.url(first)}\n${desk.url(second)}\n`;
    // The longer delay is past the time for which a job holds its connection.
    for (const [dir, late, delay] of [["a", "/1/", 300], ["b", "/2/", 300], ["c", "/1/", 1500]] as const) {
      desk.origin.options.faults = [when(({ path }) => path.startsWith(late), deliver({ delay })), echo];
      assert.match((await desk.succeed(["-d", dir], { stdin })).stderr, /another job has the name/);
      assert.deepEqual(desk.texts(dir), desk.texts("a"));
    }
    assert.match(desk.files("a").join(), /^a-[\da-f]{8}\.txt,a\.txt$/);
    assert.equal(desk.read("a/a.txt"), { first, second }[winner].split(" ")[0]);
    desk.origin.options.faults = [echo];
    assert.match((await desk.succeed(["-d", "a"], { stdin })).stderr, /2 already here/);
  });
}

Deno.test("a repeated line is one download; the same URL may go to two places", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const url = desk.url("/a");
  await desk.succeed([], { stdin: `${url}\n${url}\n${url} b\n` });
  assert.deepEqual([desk.texts(), desk.origin.requests.length], [{ a: "/a", b: "/a" }, 2]);
});

Deno.test("a relative and an absolute spelling of one path are kept apart", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  await desk.succeed(["-f"], { stdin: `${desk.url("/1")} a\n${desk.url("/2")} ${desk.path("a")}\n` });
  assert.deepEqual([desk.read("a"), Object.values(desk.texts()).sort()], ["/1", ["/1", "/2"]]);
});

Deno.test("files of one name in two folders share a --parts-dir", async () => {
  await using desk = await Desk.open({ faults: [echo], rate: 10 });
  await desk.succeed(["--parts-dir", "parts"], { stdin: `${desk.url("/1")} x/a\n${desk.url("/2")} y/a\n` });
  assert.deepEqual(desk.texts(), { "x/a": "/1", "y/a": "/2" });
});

Deno.test("no two URLs get one name, and a claim gives the same name again", () => {
  const name = fc.constantFrom("a", "a.txt", "b.tar.gz", "x".repeat(250), "日".repeat(80));
  const claims = fc.array(fc.tuple(name, fc.nat(8).map((n) => `http://h/${n}`)), { maxLength: 40 });
  fc.assert(
    fc.property(claims, (claims) => {
      const names = new Names();
      const owners = new Map<string, string>();
      for (const [wanted, url] of claims) {
        const { output } = names.claim("dir", wanted, url);
        assert.equal(owners.get(output) ?? url, url);
        assert.equal(output === wanted, (owners.get(wanted) ?? url) === url);
        assert.ok(new TextEncoder().encode(output).length <= 255);
        assert.deepEqual(names.claim("dir", wanted, url), { output, isRepeat: true });
        owners.set(output, url);
      }
    }),
    { seed: 1 },
  );
});

Deno.test("no name is forgotten as their number grows", () => {
  const names = new Names();
  const claim = (index: number) => names.claim(undefined, `f${index}`, `http://h/${index}`);
  for (const isRepeat of [false, true]) {
    for (let index = 0; index < 20_000; index++) {
      assert.deepEqual(claim(index), { output: `f${index}`, isRepeat });
    }
  }
});

for (const partial of ["x.downloading", "x.downloading.json"]) {
  Deno.test(`${partial} and x both arrive, in either order and on a rerun`, async () => {
    await using desk = await Desk.open({ faults: [echo] });
    for (const [dir, names] of Object.entries({ first: [partial, "x"], second: ["x", partial] })) {
      const stdin = names.map((name) => `${desk.url(`/${name}`)} ${name}\n`).join("");
      const args = ["-d", dir, "--max-concurrent-files", "1"];
      await desk.succeed(args, { stdin });
      assert.match((await desk.succeed(args, { stdin })).stderr, /2 already here/);
      assert.deepEqual(Object.values(desk.texts(dir)).sort(), ["/x", `/${partial}`]);
      assert.equal(desk.read(`${dir}/x`), "/x");
    }
    assert.equal(desk.read(`first/${partial}`), `/${partial}`);
  });
}
