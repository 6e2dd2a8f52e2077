import assert from "node:assert/strict";
import { downloadAll } from "../../src/api/download_all.ts";
import { openEngine } from "../../src/api/options.ts";
import { inspect } from "../../src/mod.ts";
import type { Pin } from "../../src/resolve/listing.ts";
import { openPinned } from "../../src/resolve/pinned.ts";
import { Desk } from "../cli/desk.ts";
import { type Fault, fileReply } from "../support/origin.ts";
import { fault, store } from "./store.ts";

/** The object `a` is at version 2 now, and version 1 is kept. */
const versioned: Fault = (request, next) => {
  if (request.query.has("list-type")) return next(request);
  const version = request.query.get("versionId") ?? "v+2";
  if (!["v+1", "v+2"].includes(version)) return fault(404, "NoSuchVersion");
  return fileReply(request, version, { "x-amz-version-id": version, etag: `"${"0".repeat(32)}"` });
};

const optionsAt = (desk: Desk) => ({
  endpointUrl: desk.url(""),
  noSignRequest: true,
  dir: desk.path(),
  force: true,
});
const asked = (desk: Desk) =>
  desk.origin.requests.splice(0).map(({ method, target }) => `${method} ${target}`);

Deno.test("a listed object tells its version: from its download, or else with one request", async () => {
  await using desk = await Desk.open({ faults: [versioned, store({ a: "v+2" })] });
  for (const keepVersions of [true, false]) {
    const [{ job }] = await Array.fromAsync(
      downloadAll(["s3://things/"], { ...optionsAt(desk), keepVersions }),
    );
    asked(desk);
    assert.deepEqual([await job.lookUpVersion!(), asked(desk)], [
      "v+2",
      keepVersions ? [] : ["HEAD /things/a"],
    ]);
  }
});

Deno.test("a pinned version costs one request, and one that is gone gives the current object", async () => {
  await using desk = await Desk.open({ faults: [versioned] });
  const options = optionsAt(desk);
  const fetchPinned = async (pin: Pin) => {
    const engine = openEngine(options);
    try {
      const job = await openPinned(pin, { network: engine.network, options });
      assert.deepEqual(asked(desk), []);
      await Array.fromAsync(downloadAll([{ ...job, output: "a" }], options, engine));
      return [desk.read("a"), asked(desk)];
    } finally {
      engine.close();
    }
  };
  const pin = { url: "s3://things/a", size: 3 };
  assert.deepEqual(await fetchPinned({ ...pin, version: "v+1" }), ["v+1", ["GET /things/a?versionId=v%2B1"]]);
  assert.deepEqual(await fetchPinned({ ...pin, version: "v0" }), ["v+2", [
    "GET /things/a?versionId=v0",
    "GET /things/a",
  ]]);
});

Deno.test("the library takes the options for buckets, also for one file", async () => {
  await using desk = await Desk.open({ faults: [store({ a: "four" })] });
  const { endpointUrl, noSignRequest } = optionsAt(desk);
  assert.equal(
    (await inspect("s3://things/a", {
      endpointUrl,
      noSignRequest,
      onNotice: ({ message }) => assert.fail(message),
    })).size,
    4,
  );
});
