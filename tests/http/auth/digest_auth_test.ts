import assert from "node:assert/strict";
import { DigestChallenge, parseChallenges } from "../../../src/http/auth/digest_auth.ts";

const strongest = (header: string) => DigestChallenge.strongest(parseChallenges(header));
const responseIn = (answer: string) => /response="(\w+)"/.exec(answer)![1];

Deno.test("the example of RFC 7616, with the stronger algorithm if both are offered", () => {
  const offer = (algorithm: string) =>
    `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, ` +
    'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"';
  const login = { user: "Mufasa", password: "Circle of Life" };
  const clientNonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ";
  const respond = (header: string) =>
    responseIn(strongest(header)!.answer(login, "GET", "/dir/index.html", clientNonce));
  assert.equal(respond(offer("MD5")), "8ca523f5e9506fed4657c9700eebdbec");
  assert.equal(
    respond(`${offer("MD5")}, Basic realm="x", ${offer("SHA-256")}`),
    "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
  );
});

Deno.test("quoted commas and quotes survive, and a server without qop gets no count", () => {
  const answer = strongest('NTLM abc==, digest Realm="a, \\"b\\"",nonce=n,opaque=""')!
    .answer({ user: 'x"y', password: "p" }, "GET", "/");
  assert.match(
    answer,
    /^Digest username="x\\"y", realm="a, \\"b\\"", nonce="n", uri="\/", response="\w{32}", opaque=""$/,
  );
});

Deno.test("what cannot be answered is passed over", () => {
  for (
    const header of [
      "Basic nonce=n",
      "Digest realm=r",
      "Digest nonce=n, algorithm=X",
      "Digest nonce=n, qop=x",
    ]
  ) {
    assert.equal(strongest(header), undefined, header);
  }
});
