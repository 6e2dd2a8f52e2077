import assert from "node:assert/strict";
import { parseUrl } from "../../src/http/url.ts";

Deno.test("the refusal of a bad URL is short, and holds no credentials", () => {
  assert.throws(() => parseUrl("me:secret@host/a?token=1"), /"host\/a" is not a URL/);
  assert.throws(() => parseUrl("ftp://me:se@cret@host/a"), /cannot download ftp:\/\/host\/a,/);
  assert.throws(() => parseUrl("a".repeat(1 << 20)), /"a{200}" is not a URL/);
});
