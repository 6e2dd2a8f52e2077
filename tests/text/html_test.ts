import assert from "node:assert/strict";
import * as fc from "fast-check";
import { anchorsIn, HtmlScanner } from "../../src/text/html.ts";

function tokensOf(pieces: string[]) {
  let tokens = "";
  const scanner = new HtmlScanner({
    open: (name, attributes, offset) => tokens += `{${name} ${JSON.stringify([...attributes])} ${offset}}`,
    close: (name) => tokens += `{/${name}}`,
    text: (text) => tokens += text,
    comment: () => tokens += "{!}",
  });
  for (const piece of pieces) scanner.write(piece);
  scanner.end();
  return tokens;
}

Deno.test("a page's links are its anchors, and nothing in a script or a comment", () => {
  const page = `<base href="../pub/"><script>"<a href=no>"</script><!-- <a href=no> -->
    <a href="#top"></a><A HREF=" q&amp;a#1 " href=no></A><area href=/map><a href="cut`;
  assert.deepEqual(anchorsIn(page), {
    base: "../pub/",
    anchors: [{ href: "q&a#1", offset: page.indexOf("<A") }, { href: "/map", offset: page.indexOf("<area") }],
  });
});

Deno.test("a page reads the same wherever its chunks end", async () => {
  const part = fc.constantFrom(
    '<a href="a&amp;b&#233;&copy=1&&lt;">',
    "<a href=x&amp;y id='1' hidden>",
    "</A>",
    "<br/>",
    " 12 &nbsp;&notit; & ",
    "<!-- <a href=no> -->",
    "<!doctype html>",
    "<script>a<b</script>",
    "<title>x &amp; y</title>",
  );
  await fc.assert(
    fc.property(fc.array(part, { maxLength: 12 }), fc.integer({ min: 1, max: 9 }), (parts, length) => {
      const page = parts.join("");
      assert.equal(tokensOf(page.match(new RegExp(`.{1,${length}}`, "g")) ?? []), tokensOf([page]));
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("any nesting is read, and an element with endless attributes is refused", () => {
  assert.equal(anchorsIn(`${"<b><!--</b>--></x>".repeat(100_000)}<a href=a>`).anchors.length, 1);
  const names = Array.from({ length: 1001 }, (_, index) => `a${index}`);
  assert.throws(() => anchorsIn(`<p ${names.join(" ")}>`), /over 1000 attributes/);
});
