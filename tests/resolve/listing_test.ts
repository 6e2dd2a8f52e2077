import assert from "node:assert/strict";
import { type Page, pagesOf } from "../../src/resolve/listing.ts";

/** All names of a listing whose page number `index` is `pageAt(index)`. */
async function namesOf(pageAt: (index: number) => Page<string>) {
  let index = 0;
  const pages = pagesOf("s3://things", "", () => Promise.resolve(pageAt(index++)), (name) => name);
  return (await Array.fromAsync(pages)).flat();
}

Deno.test("a listing goes on through empty pages to its end", async () => {
  const names = await namesOf((index) => ({
    entries: index % 500 === 0 ? [`key${index}`] : [],
    next: index < 1500 ? `${index}` : undefined,
  }));
  assert.deepEqual(names, ["key0", "key500", "key1000", "key1500"]);
});

Deno.test("a listing that does not advance fails", async () => {
  const listings = [
    (index) => ({ entries: [`key${index}`], next: "same" }),
    (index) => ({ entries: ["same"], next: `${index}` }),
    (index) => ({ entries: [`key${index % 7}`], next: `${index}` }),
    (index) => ({ entries: [], next: `${index}` }),
  ];
  for (const pageAt of listings) await assert.rejects(namesOf(pageAt), /s3:\/\/things repeats a page/);
});
