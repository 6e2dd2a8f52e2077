import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Names } from "../../src/naming/names.ts";
import { Desk } from "../cli/desk.ts";
import { deliver, refuse, serve, when } from "../support/origin/faults.ts";
import { BIG } from "../support/scene.ts";
import { until } from "../support/wait.ts";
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

const NAMED = { "content-disposition": "attachment; filename=report.dat" };

Deno.test("a link that works once is downloaded while an earlier job has yet to tell its name", async () => {
  await using desk = await Desk.open();
  const asked = () => desk.origin.requests.filter(({ path }) => path === "/once");
  const hasArrived = () => asked()[0]?.sent === BIG.length;
  desk.origin.options.faults = [
    when(({ path }) => path === "/once" && asked().length > 1, refuse(410)),
    when(({ path }) => path === "/once", serve(BIG, NAMED)),
    deliver({ waitFor: hasArrived }),
    echo,
  ];
  await desk.succeed([desk.url("/slow?name=report.dat"), desk.url("/once"), "-c", "1"]);
  const [suffixed, plain] = desk.files();
  assert.deepEqual([desk.files().length, desk.read(plain)], [2, "/slow?name=report.dat"]);
  desk.assertHolds(suffixed, BIG);
});

Deno.test("a file that was interrupted before its name was settled is not fetched again", async () => {
  await using desk = await Desk.open();
  const named = when(({ path }) => path === "/get", serve(BIG, NAMED));
  desk.origin.options.faults = [named, deliver({ delay: 600_000 })];
  const args = [desk.url("/slow.txt"), desk.url("/get")];
  const isWritten = () => desk.files().some((name) => Deno.statSync(desk.path(name)).size === BIG.length);
  await desk.interrupt(args, () => until("its last byte", isWritten));
  desk.origin.options.faults = [named, echo];
  assert.match((await desk.succeed(args)).stderr, /resuming report-[\da-f]{8}\.dat\.downloading/);
  assert.deepEqual(desk.files(), ["report.dat", "slow.txt"]);
  desk.assertHolds("report.dat", BIG);
});

Deno.test("one file at a time, jobs that wait for their names do not keep an earlier one from starting", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  await using other = await Desk.open({ faults: [echo] });
  const urls = [0, 1, 2, 3, 4].map((index) => (index % 3 === 1 ? other : desk).url(`/get?name=${index}.txt`));
  await desk.succeed([...urls, "--max-concurrent-files", "1"]);
  assert.deepEqual(desk.files(), ["0.txt", "1.txt", "2.txt", "3.txt", "4.txt"]);
});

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

Deno.test("no two URLs get one name, and a claim gives the same name again", async () => {
  const name = fc.constantFrom("a", "a.txt", "b.tar.gz", "x".repeat(250), "日".repeat(80));
  const claims = fc.array(fc.tuple(name, fc.nat(8).map((n) => `http://h/${n}`)), { maxLength: 40 });
  await fc.assert(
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
