import assert from "node:assert/strict";
import {
  Cookies,
  MAX_COOKIE_FILE_BYTES,
  MAX_COOKIES,
  MAX_COOKIES_PER_DOMAIN,
} from "../../../src/http/auth/cookies.ts";
import { SAVED_AS } from "../../text/saved.ts";

const FILE = `# Netscape HTTP Cookie File
.site.example\tTRUE\t/\tFALSE\t0\tall\t1
#HttpOnly_site.example\tFALSE\t/in\tTRUE\t99999999999\tsecret\tx=y
site.example\tFALSE\t/\tFALSE\t1000\told\tgone
127.0.0.1\tTRUE\t/\tFALSE\t\tempty\t
localhost  TRUE  /  FALSE  0  pasted  é
`;
const load = (text) => Cookies.load(new TextEncoder().encode(text), "cookies.txt");

Deno.test("a cookie file keeps each cookie to its host, path and scheme, however it was saved", () => {
  for (const [name, save] of Object.entries(SAVED_AS)) {
    const cookies = Cookies.load(save(FILE), "cookies.txt");
    assert.equal(cookies.header("https://site.example/in/a"), "secret=x=y; all=1", name);
    for (
      const url of ["http://site.example/in/a", "https://site.example/a", "https://cdn.site.example/in/a"]
    ) {
      assert.equal(cookies.header(url), "all=1", name);
    }
    assert.equal(cookies.header("http://127.0.0.1:81/"), "empty=", name);
    assert.equal(cookies.header("http://localhost/"), "pasted=\xc3\xa9", name);
    assert.equal(cookies.header("https://othersite.example/"), undefined, name);
  }
});

Deno.test("another format, a damaged row or a huge file is refused without showing a value", () => {
  const refusal = (line) => ({
    name: "UsageError",
    message: new RegExp(`^cookies.txt line ${line} (?!.*hunter2)`),
  });
  assert.throws(() => load('[{"name": "a", "value": "hunter2"}]'), refusal(1));
  assert.throws(() => load(`${FILE}a.example\tTRUE\t/\tFALSE\tsoon\ta\thunter2`), refusal(7));
  assert.throws(() => Cookies.load(new Uint8Array(MAX_COOKIE_FILE_BYTES + 1), "f"), /over 8.00 MiB/);
});

Deno.test("replies set, replace and delete cookies, but not for other sites", () => {
  const cookies = new Cookies();
  const url = "http://www.shop.co.uk/a";
  cookies.store(url, ["a=1", "b=2; Max-Age=60", "c=3; Domain=co.uk", "d=4; Domain=other.example", "", "e=5"]);
  cookies.store(url, ["a=new", "e=; Max-Age=0", `big=${"x".repeat(6000)}`]);
  assert.equal(cookies.header(url), "a=new; b=2");
  assert.equal(cookies.header("http://other.co.uk/") ?? cookies.header("http://other.example/"), undefined);
});

Deno.test("past its bounds the jar drops the oldest cookies", () => {
  const cookies = new Cookies();
  for (let i = 0; i < 1000; i++) cookies.store("http://a.example/", [`c${i}=1`]);
  const kept = cookies.header("http://a.example/").split("; ");
  assert.equal(kept.length, MAX_COOKIES_PER_DOMAIN);
  assert.equal(kept.at(-1), "c999=1");
  for (let i = 0; i < MAX_COOKIES; i++) cookies.store(`http://h${i}.example/`, ["a=1"]);
  assert.equal(cookies.header("http://a.example/"), undefined);
  assert.equal(cookies.header("http://h0.example/"), "a=1");
});
