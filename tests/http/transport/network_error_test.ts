import assert from "node:assert/strict";
import { networkError } from "../../../src/http/transport/network_error.ts";

const REQUEST = { url: "https://certificate.test/a?token=1", route: {} };

function fromFetch(text: string) {
  const cause = new Error(`error sending request for url (${REQUEST.url}): client error (Connect): ${text}`);
  return new TypeError("fetch failed", { cause });
}

Deno.test("system errors are told apart by number, in any language", () => {
  const samples = [
    ["windows", "tcp connect error: Verbindung verweigert (os error 10061)", "refused", /refused/],
    ["windows", "tcp connect error: Netzwerk nicht erreichbar (os error 10051)", "network", /no route/],
    ["windows", "dns error: Host unbekannt (os error 11001)", "dns", /cannot find/],
    ["darwin", "tcp connect error: ? (os error 61)", "refused", /refused/],
    ["linux", "tcp connect error: ? (os error 113)", "network", /no route/],
  ] as const;
  for (const [system, text, code, message] of samples) {
    const error = networkError(fromFetch(text), REQUEST, system);
    assert.equal(error.code, code, text);
    assert.match(error.message, message);
  }
});

Deno.test("a host's name does not decide the kind of failure", () => {
  const lookup = Object.assign(new Error("getaddrinfo ENOTFOUND certificate.test"), { code: "ENOTFOUND" });
  assert.equal(networkError(lookup, REQUEST).code, "dns");
  assert.equal(networkError(fromFetch("connection reset"), REQUEST).code, "network");
});
