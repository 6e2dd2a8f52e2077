import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { UploadError } from "../../src/util/errors.ts";
import { startUpload, type Upload, type UploadOptions } from "../../src/sink/upload/upload.ts";
import { assertSameBytes, MiB, sampleBytes } from "../support/bytes.ts";
import { testCertificates } from "../support/certificates.ts";
import { reservePort } from "../support/ports.ts";
import { sleep, until } from "../support/wait.ts";

type Handler = (request: IncomingMessage, response: ServerResponse) => void;

const bytes = sampleBytes(12 * MiB + 5);
const { ca, cert, key } = await testCertificates();
const store: Handler = (request, response) => request.on("end", () => response.writeHead(201).end());

/** Deno's node:https server keeps reading while paused, so TLS ends here instead. */
function tlsFront(port: number) {
  const listener = Deno.listenTls({ hostname: "127.0.0.1", port: 0, cert, key });
  (async () => {
    for await (const outer of listener) {
      const inner = await Deno.connect({ hostname: "127.0.0.1", port });
      outer.readable.pipeTo(inner.writable).catch(() => {});
      inner.readable.pipeTo(outer.writable).catch(() => {});
    }
  })().catch(() => {});
  return listener;
}

async function startReceiver(handle = store, tls = false) {
  const seen: { request: IncomingMessage; chunks: Buffer[]; outcome?: "whole" | "broken" }[] = [];
  const listener: Handler = (request, response) => {
    const entry: typeof seen[0] = { request, chunks: [] };
    seen.push(entry);
    request.on("data", (chunk) => entry.chunks.push(chunk)).on("error", () => {});
    request.on("close", () => entry.outcome = request.complete ? "whole" : "broken");
    handle(request, response);
  };
  const server = createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  const front = tls ? tlsFront(port) : undefined;
  const url = `http${tls ? "s" : ""}://127.0.0.1:${front?.addr.port ?? port}/up?signature=secret`;
  const defaults = {
    url,
    method: "PUT",
    headers: {},
    route: { caCerts: [ca] },
    connectTimeout: 60_000,
    timeout: 60_000,
  };
  return {
    url,
    seen,
    start: (size: number | undefined, options: Partial<UploadOptions> = {}) =>
      startUpload({ ...defaults, size, signal: new AbortController().signal, ...options }),
    async [Symbol.asyncDispose]() {
      front?.close();
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

/** Writes as the engine does: from one shared buffer, overwritten as soon as a write resolves. */
async function feed(upload: Upload, data: Uint8Array, onWritten = () => {}) {
  const window = new Uint8Array(new SharedArrayBuffer(MiB + 3)).subarray(3);
  for (let offset = 0; offset < data.length; offset += MiB) {
    const piece = data.subarray(offset, offset + MiB);
    window.set(piece);
    await upload.write(window.subarray(0, piece.length));
    window.fill(0);
    onWritten();
  }
}

async function sendAll(starting: Promise<Upload>, data = bytes) {
  const upload = await starting;
  await feed(upload, data);
  await upload.commit();
}

function uploadError(pattern: RegExp) {
  return (error: Error) => {
    assert.ok(error instanceof UploadError, String(error));
    assert.match(error.message, pattern);
    assert.doesNotMatch(error.message, /secret/);
    return true;
  };
}

for (const tls of [false, true]) {
  for (const size of [bytes.length, undefined]) {
    const kind = `${tls ? "https" : "http"}, ${size ? "with a length" : "chunked"}`;

    Deno.test(`a receiver that pauses holds the writer back and gets the right bytes (${kind})`, async () => {
      await using receiver = await startReceiver(
        (request, response) => store(request.pause(), response),
        tls,
      );
      const data = Buffer.concat([bytes, bytes, bytes]);
      const headers = { authorization: "Bearer up", "content-length": "1" };
      const upload = await receiver.start(size && data.length, { method: "POST", headers });
      let written = 0;
      const writing = feed(upload, data, () => written++);
      await until("the request", () => receiver.seen.length > 0 && written > 0);
      await until("the writer to stop", async () => {
        const before = written;
        await sleep(100);
        return written === before;
      });
      assert.ok(written < data.length / MiB, "nothing held the writer back");
      const [{ request, chunks }] = receiver.seen;
      request.resume();
      await writing;
      await until("the body", () => chunks.reduce((sum, chunk) => sum + chunk.length, 0) === data.length);
      await upload.commit();
      assertSameBytes(Buffer.concat(chunks), data);
      assert.deepEqual([request.method, request.url], ["POST", "/up?signature=secret"]);
      assert.equal(request.headers.authorization, "Bearer up");
      assert.equal(request.headers["content-length"], size && String(data.length));
      assert.equal(request.headers["transfer-encoding"], size ? undefined : "chunked");
    });

    Deno.test(`abort leaves the request incomplete (${kind})`, async () => {
      await using receiver = await startReceiver(store, tls);
      const upload = await receiver.start(size);
      await feed(upload, bytes.subarray(0, -1));
      await upload.write(new Uint8Array());
      await upload.abort();
      await until("the end of the request", () => receiver.seen[0]?.outcome !== undefined);
      assert.equal(receiver.seen[0].outcome, "broken");
      await assert.rejects(upload.commit(), UploadError);
    });
  }
}

for (const size of [0, undefined]) {
  Deno.test(`an empty file arrives on commit only (size ${size})`, async () => {
    await using receiver = await startReceiver();
    const dropped = await receiver.start(size);
    // With a length of 0 the head would be the whole request, so it must not come.
    await (size === 0 ? sleep(50) : until("the head", () => receiver.seen.length > 0));
    await dropped.abort();
    await (await receiver.start(size)).commit();
    await until("the ends of the requests", () => receiver.seen.every((entry) => entry.outcome));
    assert.deepEqual(
      receiver.seen.map((entry) => entry.outcome),
      size === 0 ? ["whole"] : ["broken", "whole"],
    );
  });
}

const refusals: Record<string, [Handler, RegExp]> = {
  "an early refusal": [(_, response) => response.writeHead(403).end(), /HTTP 403; check the upload's cred/],
  "a late refusal": [
    (request, response) => request.on("end", () => response.writeHead(500).end()),
    /HTTP 500/,
  ],
  "a redirect": [
    (_, response) => response.writeHead(307, { location: "/b?secret" }).end(),
    /307.*redirect.*\/b$/,
  ],
  "a success before the file was sent": [(_, response) => response.end(), /200 came before the file/],
  "a hang-up": [(request) => request.once("data", () => request.socket.destroy()), /\/up failed/],
  "silence after the last byte": [() => {}, /no answer in 0.3s; raise --timeout/],
};

for (const [name, [handle, pattern]] of Object.entries(refusals)) {
  Deno.test(`${name} fails the upload`, async () => {
    await using receiver = await startReceiver(handle);
    const timeout = name.startsWith("silence") ? 300 : 60_000;
    await assert.rejects(sendAll(receiver.start(bytes.length, { timeout })), uploadError(pattern));
    assert.equal(receiver.seen.length, 1);
  });
}

Deno.test("a refusal and a hang-up are reported by the refusal", async () => {
  await using receiver = await startReceiver(({ socket }) =>
    socket.write("HTTP/1.1 413 No\r\n\r\n", () => socket.destroy())
  );
  const starting = receiver.start(bytes.length).then(async (upload) => {
    await until("the hang-up", () => receiver.seen[0]?.request.socket.destroyed);
    return upload;
  });
  await assert.rejects(sendAll(starting), uploadError(/HTTP 413/));
});

Deno.test("the body waits a moment after the head, so that a refusal is not lost to a reset", async () => {
  await using receiver = await startReceiver();
  const startedAt = performance.now();
  const upload = await receiver.start(1);
  await upload.write(bytes.subarray(0, 1));
  assert.ok(performance.now() - startedAt >= 45);
  await upload.commit();
});

Deno.test("the timeout is for the answer, and not for a receiver that pauses", async () => {
  await using receiver = await startReceiver((request) => request.pause());
  const upload = await receiver.start(undefined, { timeout: 20 });
  const writing = upload.write(new Uint8Array(32 * MiB));
  await until("the request", () => receiver.seen.length > 0);
  await sleep(300);
  receiver.seen[0].request.resume();
  await assert.doesNotReject(writing);
  await upload.abort();
});

Deno.test("a receiver may begin its answer while it reads", async () => {
  await using receiver = await startReceiver((request, response) => {
    response.write("reading");
    request.on("end", () => response.end());
  });
  await sendAll(receiver.start(undefined));
  assertSameBytes(Buffer.concat(receiver.seen[0].chunks), bytes);
});

Deno.test("more or fewer bytes than announced never complete the request", async () => {
  await using receiver = await startReceiver();
  for (const size of [bytes.length - 1, bytes.length + 1]) {
    await assert.rejects(sendAll(receiver.start(size)), uploadError(/were announced/));
  }
  await until("the ends of the requests", () => receiver.seen.filter((entry) => entry.outcome).length === 2);
  assert.deepEqual(receiver.seen.map((entry) => entry.outcome), ["broken", "broken"]);
});

Deno.test("a receiver that is untrusted, mute or gone fails at the start", async () => {
  await using receiver = await startReceiver(store, true);
  await assert.rejects(receiver.start(1, { route: {} }), uploadError(/certificate|issuer/i));
  const mute = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `https://127.0.0.1:${mute.addr.port}/?secret`;
  await assert.rejects(
    receiver.start(1, { url, connectTimeout: 100 }),
    uploadError(/raise --connect-timeout/),
  );
  mute.close();
  const closed = `https://127.0.0.1:${await reservePort()}/?secret`;
  await assert.rejects(receiver.start(1, { url: closed }), uploadError(/refused/i));
});

Deno.test("the signal ends a write that is waiting", async () => {
  await using receiver = await startReceiver((request) => request.pause());
  const stop = new AbortController();
  const upload = await receiver.start(undefined, { signal: stop.signal });
  const writing = upload.write(new Uint8Array(32 * MiB));
  await sleep(50);
  stop.abort(new Error("enough"));
  await assert.rejects(writing, /enough/);
});

for (const status of [411, 501]) {
  Deno.test(`HTTP ${status} for a body without a length names the length`, async () => {
    await using receiver = await startReceiver((_, response) => response.writeHead(status).end());
    await assert.rejects(
      sendAll(receiver.start(undefined)),
      uploadError(/needs a length.*save the file first/),
    );
  });
}
