// The table of evidence in docs/guarantees.md, a row at a time. What a row leaves open is drawn at random.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Evidence } from "../../src/identity/evidence.ts";
import { judge, judgeAfterSamples, type Version } from "../../src/identity/version.ts";

const SEEDED = { seed: 1, numRuns: 500 };
const maybe = (...values) => fc.constantFrom(undefined, ...values);
const version = fc.record({
  size: maybe(10, 11),
  etag: maybe("a", "b"),
  isEtagWeak: maybe(true, false),
  modified: maybe(1000, 5000),
  isDateFresh: maybe(true, false),
  digest: maybe({ algorithm: "md5", hex: "00" }, { algorithm: "md5", hex: "11" }, {
    algorithm: "sha1",
    hex: "22",
  }),
});
const relation = fc.constantFrom("same", "link", "mirror");

const ALIKE = { size: 10, digest: undefined };
const STRONG = { ...ALIKE, etag: "a", isEtagWeak: false };
const SETTLED = { ...ALIKE, modified: 1000, isDateFresh: false };
const MOVED = { ...SETTLED, modified: 5000 };
const FRESH = { ...ALIKE, isDateFresh: true };
const md5 = (hex) => ({ digest: { algorithm: "md5", hex } });

/** What is fixed of the two versions, and the verdicts at the same source, behind another link and on a mirror. */
const TABLE: Record<string, [Version, Version, string]> = {
  "another digest": [md5("00"), md5("11"), "different different different"],
  "another size": [{ size: 10 }, { size: 11 }, "different different different"],
  "the same strong ETag, whatever the dates": [STRONG, STRONG, "same compare compare"],
  "another ETag and another settled date": [
    { ...SETTLED, etag: "a" },
    { ...MOVED, etag: "b" },
    "different different compare",
  ],
  "no ETag and another settled date": [{ ...SETTLED, etag: undefined }, MOVED, "different different compare"],
  "the same weak ETag and another settled date": [
    { ...SETTLED, etag: "a", isEtagWeak: true },
    { ...MOVED, etag: "a" },
    "different different compare",
  ],
  "a settled date that gives way to a fresh one": [
    { ...SETTLED, etag: undefined },
    { ...MOVED, isDateFresh: true },
    "different different compare",
  ],
  "fresh dates and no strong ETag": [{ ...FRESH, isEtagWeak: true }, FRESH, "compare compare compare"],
  "another ETag and fresh dates": [
    { ...FRESH, etag: "a" },
    { ...FRESH, etag: "b" },
    "compare compare compare",
  ],
  "another ETag and the same date": [
    { ...SETTLED, etag: "a" },
    { ...SETTLED, etag: "b" },
    "compare compare compare",
  ],
  "a weak ETag and the same date": [{ ...SETTLED, isEtagWeak: true }, SETTLED, "compare compare compare"],
  "no validators on one side": [
    { ...ALIKE, etag: undefined, modified: undefined },
    ALIKE,
    "compare compare compare",
  ],
};

for (const [name, [one, other, verdicts]] of Object.entries(TABLE)) {
  Deno.test(`${name}: ${verdicts}`, async () => {
    await fc.assert(
      fc.property(version, version, (known, seen) => {
        const found = ["same", "link", "mirror"].map((at) =>
          judge({ ...known, ...one }, { ...seen, ...other }, at)
        );
        assert.equal(found.join(" "), verdicts);
      }),
      SEEDED,
    );
  });
}

Deno.test("the order of two versions does not matter, and none differs from itself", async () => {
  await fc.assert(
    fc.property(version, version, relation, (one, other, at) => {
      assert.equal(judge(one, other, at), judge(other, one, at));
      assert.notEqual(judge(one, one, at), "different");
    }),
    SEEDED,
  );
});

Deno.test("nothing but a shared strong ETag at the same source spares the comparison", async () => {
  await fc.assert(
    fc.property(version, version, relation, (one, other, at) => {
      const isVouchedFor = at === "same" && one.etag && one.etag === other.etag && !one.isEtagWeak &&
        !other.isEtagWeak;
      if (!isVouchedFor) assert.notEqual(judge(one, other, at), "same");
    }),
    { ...SEEDED, numRuns: 3000 },
  );
});

const count = (min) => fc.integer({ min, max: 50 });
const repeat = (length, etagAt) => Array.from({ length }, (_, index) => etagAt(index));
const unsteadyDate = fc.constantFrom({}, { modified: 1000, isDateFresh: true });

/** The ETags of one source's replies, in order, and the verdict where no steady date stands beside them. */
const HISTORIES = {
  "one ETag throughout": [count(1).map((length) => repeat(length, () => "a")), "same"],
  "no ETag": [count(1).map((length) => repeat(length, () => undefined)), "same"],
  "a new ETag on every reply": [count(1).map((length) => repeat(length, String)), "same"],
  "nodes that take turns": [count(3).map((length) => repeat(length, (index) => `node ${index % 2}`)), "same"],
  "an ETag that gives way to another for good": [
    fc.tuple(count(1), count(2)).map(([old, next]) => repeat(old + next, (index) => index < old ? "a" : "b")),
    "different",
  ],
};

for (const [name, [history, verdict]] of Object.entries(HISTORIES)) {
  Deno.test(`once samples agree, ${name} is ${verdict}, and under a steady date the same`, async () => {
    await fc.assert(
      fc.property(history, unsteadyDate, (etags, unsteady) => {
        for (const [date, expected] of [[unsteady, verdict], [SETTLED, "same"]]) {
          const versions = etags.map((etag) => ({ size: 10, etag, ...date }));
          assert.equal(judgeAfterSamples(versions), expected);
          const evidence = new Evidence();
          for (const seen of versions) assert.notEqual(evidence.add("host", seen), "different");
          assert.equal(evidence.conclude(), expected);
        }
      }),
      { ...SEEDED, numRuns: 100 },
    );
  });
}

Deno.test("a reply is judged by its own host's first, and a new host's as a mirror's", async () => {
  await fc.assert(
    fc.property(fc.array(fc.tuple(fc.constantFrom("x", "y", "z"), version), { minLength: 1 }), (replies) => {
      const evidence = new Evidence();
      const [[firstHost, first], ...later] = replies;
      const accepted = { [firstHost]: first };
      assert.equal(evidence.add(firstHost, first), "same");
      for (const [host, seen] of later) {
        const expected = accepted[host] ? judge(accepted[host], seen, "same") : judge(first, seen, "mirror");
        assert.equal(evidence.add(host, seen), expected);
        if (expected !== "different") accepted[host] ??= seen;
      }
      assert.equal(evidence.first, first);
    }),
    SEEDED,
  );
});

Deno.test("an ETag that has changed since an earlier run is a change, unless it changes every time", () => {
  for (const [etags, expected] of [["aaa", "same"], ["bbb", "different"], ["bcd", "same"]]) {
    const evidence = new Evidence();
    for (const etag of etags) evidence.add("host", { etag });
    assert.equal(evidence.conclude({ etag: "a" }), expected, etags);
  }
});

Deno.test("a variant is new once, and endless variants stop counting as new", () => {
  const evidence = new Evidence();
  const isNew = (etag) => evidence.isNewVariant("host", { etag });
  assert.deepEqual(["a", "b", "a"].map(isNew), [true, true, false]);
  assert.ok(repeat(1000, String).filter(isNew).length < 20);
});
