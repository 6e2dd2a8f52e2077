import assert from "node:assert/strict";
import { parseNetrc } from "../../../src/http/auth/netrc.ts";

Deno.test("entries on one line or many; the first for a host wins", () => {
  const find = parseNetrc(
    "machine A.example login ann password one\r\nMACHINE b.example\r  password two\r  account x\n  login bo\n" +
      "machine a.example login late password late\nmachine ::1 login six password six",
  );
  assert.deepEqual(find("a.EXAMPLE", false), { login: "ann", password: "one" });
  assert.deepEqual(find("b.example", false), { login: "bo", password: "two" });
  assert.equal(find("[::1]", false)?.login, "six");
  assert.equal(find("sub.a.example", true), undefined);
});

Deno.test("the default entry is given only when allowed", () => {
  const find = parseNetrc("machine a login ann password default\ndefault login anyone password guest");
  assert.deepEqual(find("a", true), { login: "ann", password: "default" });
  assert.equal(find("other", true)?.login, "anyone");
  assert.equal(find("other", false), undefined);
});

Deno.test("quotes, comments and macros", () => {
  const find = parseNetrc(
    '# machine c login no\nmachine a login "a b" password "x\\"y\\\\" # login no\n' +
      "macdef init\nmachine d login no\n\nmachine b login bo password #hash",
  );
  assert.deepEqual(find("a", false), { login: "a b", password: 'x"y\\' });
  assert.equal(find("b", false)?.password, "#hash");
  assert.equal(find("c", true) ?? find("d", true), undefined);
});

Deno.test("a given user picks among a host's entries", () => {
  const find = parseNetrc(
    "machine a login ann password one machine a login bo password two machine b password any\n" +
      "default login cy password three",
  );
  assert.equal(find("a", true, "bo")?.password, "two");
  assert.equal(find("b", true, "bo")?.password, "any");
  assert.equal(find("a", true, "cy")?.password, "three");
  assert.equal(find("a", true, "di"), undefined);
});

Deno.test("a line of megabytes is refused by its number", () => {
  const text = `# mine\nmachine a login "${"a".repeat(15_000_000)}`;
  assert.throws(() => parseNetrc(text), { code: "usage", message: /line 2 of the netrc file/ });
});
