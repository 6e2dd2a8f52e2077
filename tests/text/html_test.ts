import assert from "node:assert/strict";
import { linksIn } from "../../src/text/html.ts";

Deno.test("a page's links are its HTTP anchors, each once, resolved against its base element", () => {
  const page = `<base href="../pub/"><script>"<a href=no>"</script><!-- <a href=no> -->
    <a href="#top"></a><A HREF=" q&amp;a#1 "></A><a href="q&amp;a#2"></a><a href="mailto:a@h"></a><area href="/map">`;
  assert.deepEqual(linksIn(page, "https://h/docs/").map(String), ["https://h/pub/q&a", "https://h/map"]);
});
