import assert from "node:assert/strict";
import { PastedUrls } from "../../src/resolve/pasted_url.ts";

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
