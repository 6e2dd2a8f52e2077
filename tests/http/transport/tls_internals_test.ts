// Each test takes away something private that the second transport relies on, as a later Deno or package might.
import assert from "node:assert/strict";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { EventEmitter } from "node:events";
import { Socket } from "node:net";
import { SocksProxyAgent } from "socks-proxy-agent";
import { forwardPauses, onTruncation } from "../../../src/http/transport/node/tls_internals.ts";
import type { Route } from "../../../src/http/transport/transport.ts";
import { Wire } from "../../../src/http/transport/wire.ts";
import { GiB, virtualFile } from "../../support/bytes.ts";
import { startOrigin } from "../../support/origin.ts";
import { rawServer } from "./raw_server.ts";

const loudError = (missing: string) => ({
  name: "LocalError",
  message: new RegExp(`^haul cannot make this connection safely on Deno [\\d.]+, where .*${missing}`),
});

async function send(url: string, route: Route) {
  const wire = new Wire();
  try {
    return await wire.send({ url, headers: {}, route }, new AbortController().signal);
  } finally {
    wire.close();
  }
}

Deno.test("each missing field of a socket is an error that names it", () => {
  const _handle = { emitEof() {}, readStart() {}, readStop() {} };
  const repair = (fields: object) => () => {
    const socket = Object.assign(new EventEmitter(), { _handle, _readableState: { ended: false } }, fields);
    onTruncation(forwardPauses(socket, socket), () => {});
  };
  assert.doesNotThrow(repair({}));
  assert.throws(repair({ _handle: undefined }), loudError("_handle"));
  assert.throws(repair({ _readableState: {} }), loudError("_readableState.ended"));
  for (const name of Object.keys(_handle)) {
    assert.throws(repair({ _handle: { ..._handle, [name]: undefined } }), loudError(`_handle.${name}`));
  }
});

Deno.test("a body without a length is refused where its truncation could not be seen", async () => {
  await using origin = await startOrigin({ files: { "/a": virtualFile(GiB) }, tls: true, framing: "close" });
  const spoil = ({ request }) =>
    request.prependListener("response", () => request.socket._handle.emitEof = undefined);
  subscribe("http.client.request.start", spoil);
  try {
    await assert.rejects(send(origin.url("/a"), { insecure: true }), loudError("_handle.emitEof"));
  } finally {
    unsubscribe("http.client.request.start", spoil);
  }
});

Deno.test("a SOCKS connection whose socket stays hidden is an error", async () => {
  await using proxy = await rawServer(() => {});
  const { connect } = SocksProxyAgent.prototype;
  SocksProxyAgent.prototype.connect = () => Promise.resolve(new Socket());
  try {
    const route = { insecure: true, proxy: `socks5h://${proxy.host}` };
    await assert.rejects(send(`https://${proxy.host}/`, route), loudError("SOCKS"));
  } finally {
    SocksProxyAgent.prototype.connect = connect;
  }
});
