import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { PastedUrls } from "../../src/resolve/pasted_url.ts";
import { tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

const PAGES = {
  "https://huggingface.co/acme/tiny-3.1": "hf://acme/tiny-3.1",
  "https://hf.co/datasets/acme/tiny/?library=x": "hf://datasets/acme/tiny",
  "https://huggingface.co/acme/tiny/tree/main/onnx": "hf://acme/tiny/onnx",
  "https://huggingface.co/spaces/acme/tiny/blob/v1/a%20b.txt#L1": "hf://spaces/acme/tiny@v1/a b.txt",
  "https://huggingface.co/acme/tiny/tree/refs/pr/7": "hf://acme/tiny@refs/pr/7",
  "https://eu-west-1.console.aws.amazon.com/s3/buckets/things?region=eu-west-1&prefix=a+b/":
    "s3://things/a b/",
  "https://s3.console.aws.amazon.com/s3/object/things?prefix=a.bin": "s3://things/a.bin",
  "https://console.cloud.google.com/storage/browser/things/set;tab=objects?project=x": "gs://things/set",
  "https://my.things.s3.eu-west-1.amazonaws.com/set/": "s3://my.things/set/",
  "https://s3.amazonaws.com/things/": "s3://things/",
  "https://storage.googleapis.com/things/set/": "gs://things/set/",
};
const FILES = [
  "https://huggingface.co/acme/tiny/resolve/main/a.bin",
  "https://huggingface.co/datasets/acme/tiny/raw/main/a.txt",
  "https://huggingface.co/api/models",
  "https://huggingface.co/blog/news",
  "https://huggingface.co.example/acme/tiny",
  "https://things.s3.amazonaws.com/set/a.bin",
  "https://things.s3.amazonaws.com/?list-type=2&delimiter=/",
  "https://things.s3-website-us-east-1.amazonaws.com/docs/",
];

Deno.test("a page about files is refused with the address of the files", () => {
  for (const [page, files] of Object.entries(PAGES)) {
    assert.throws(
      () => new PastedUrls().refusePage(page),
      ({ code, message }) => code === "usage" && message.includes(`download ${files} instead`),
      page,
    );
  }
});

Deno.test("other addresses on those hosts are left alone", () => {
  for (const url of FILES) assert.doesNotThrow(() => new PastedUrls().refusePage(url), url);
});

Deno.test("the library refuses such a page too, unless allowHtml asks for it", async () => {
  await using hub = await startOrigin({ files: { "/acme/tiny": new TextEncoder().encode("<html>") } });
  const page = hub.url("/acme/tiny");
  const program = `
    import { download, stream } from ${JSON.stringify(import.meta.resolve("../../src/mod.ts"))};
    for (const start of [download, stream]) await start("${page}").catch((error) => console.log(error.message));
    console.log((await download("${page}", { allowHtml: true, discard: true })).size);`;
  using folder = tempFolder();
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", "--config", fileURLToPath(import.meta.resolve("../../deno.json")), program],
    cwd: folder.path,
    env: { HF_ENDPOINT: hub.url(""), NO_COLOR: "1" },
  }).output();
  assert.match(new TextDecoder().decode(stdout), /^(?:.*download hf:\/\/acme\/tiny instead.*\n){2}6\n$/);
});
