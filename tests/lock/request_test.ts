import assert from "node:assert/strict";
import { addressOf, differenceOf, requestOf } from "../../src/lock/request.ts";

Deno.test("an address keeps what names the file, and nothing that grants access to it", () => {
  const signed = (url: string) => ({ url: `https://h/a${url}`, signed: true });
  const addresses = {
    "https://ann:pw@h/a?v=2&se=1#top": { url: "https://h/a?v=2&se=1" },
    "https://h/a?v=2&access_token=x": signed("?v=2"),
    "https://h/a?versionId=7&X-Amz-Date=1&X-Amz-Expires=9&X-Amz-Credential=c&X-Amz-Signature=s": signed(
      "?versionId=7",
    ),
    "https://h/a?Expires=1&Signature=s&Key-Pair-Id=k": signed(""),
    "https://h/a?sv=2024&se=2030&sp=r&sr=b&sig=s": signed(""),
    "https://h/a?token=t&expires=1": signed(""),
    "https://h/a?md5=m&expires=1&v=2": signed("?v=2"),
    "https://h/a?temp_url_sig=s&temp_url_expires=1": signed(""),
    "https://h/a?hmac=s&code=aGVsbG8gdGhlcmUsIHdvcmxkIQ==": signed(""),
    "https://h/a?md5=m&code=US&key=v1/tool.zip": { url: "https://h/a?md5=m&code=US&key=v1/tool.zip" },
    "https://h/a?key=AIzaSy0": signed(""),
    "S3://things/a?token=part of the key": { url: "s3://things/a?token=part of the key" },
  };
  for (const [url, address] of Object.entries(addresses)) assert.deepEqual(addressOf(url), address);
});

Deno.test("a list is the same request in any order and with any credentials, but not with another name", async () => {
  const [a, b] = [{ url: "https://h/a" }, { url: "https://h/b", output: "b" }];
  const request = await requestOf([a, b], {});
  assert.deepEqual(await requestOf([b, { url: "https://ann:pw@h/a?token=1" }, b], { dir: "x" }), request);
  assert.match(differenceOf(request, await requestOf([a, { ...b, output: "c" }], {})), /other URLs or names/);
  assert.equal(differenceOf(request, await requestOf([a, b], { include: ["*"] })), "without --include");
});
