import assert from "node:assert/strict";
import { request } from "node:http";
import { once } from "node:events";
import { Buffer } from "node:buffer";
import type { Algorithm } from "../../../src/checksum/digest.ts";
import { createHash } from "../../../src/checksum/streaming_hash.ts";
import { Desk, linesOf } from "../../cli/desk.ts";
import { assertSameBytes, hashOf, KiB, MiB, sampleBytes } from "../../support/bytes.ts";
import { isInstalled } from "../../support/cli.ts";
import { Minio } from "../minio.ts";
import { assertTree, isolated, TREE, type Tree, under } from "../support.ts";
import { at as fenced } from "./support.ts";

const MINIO = { ignore: !isInstalled("minio") };

const at = (desk: Desk, minio: Minio, own = {}) => ({
  env: isolated(desk.path("aws"), { ...minio.env, ...own }),
});

/** A proxy that changes the first bit of every object. It keeps `Host`, which is signed. */
function startSpoiler(minio: Minio) {
  return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async ({ url, method, headers }) => {
    const { pathname, search } = new URL(url);
    const sent = request(minio.env.AWS_ENDPOINT_URL + pathname + search, {
      method,
      headers: Object.fromEntries(headers),
      agent: false,
    });
    const [answer] = await once(sent.end(), "response");
    const body = Buffer.concat(await Array.fromAsync(answer));
    if (!search && body.length > 0 && /^(bytes 0-|$)/.test(answer.headers["content-range"] ?? "")) {
      body[0] ^= 1;
    }
    return new Response(method === "HEAD" ? null : body, {
      status: answer.statusCode,
      headers: answer.headers,
    });
  });
}

Deno.test("MinIO: odd keys are signed and saved as they are, over several pages", MINIO, async () => {
  await using desk = await Desk.open();
  await using minio = await Minio.start();
  const odd = ["a b", "a+b", "a%20b", "a%2Bb", "k=v&w", "!'()~,;@$", "日本 🎵"];
  const tree: Tree = { ...TREE, ...Object.fromEntries(odd.map((key) => [key, key])) };
  const many = Object.fromEntries(Array.from({ length: 1001 }, (_, index) => [`many/${index}`, ""]));
  await minio.put({ ...under("a set+/", tree), ...many });
  await desk.succeed(["s3://things/a set+/", "out", "-H", "x-amz-request-payer: requester"], at(desk, minio));
  assertTree(desk, "out", tree);
  assert.equal((await desk.succeed(["s3://things/a set+/a%20b", "-"], at(desk, minio))).text, "a%20b");
  assert.equal(
    linesOf((await desk.succeed(["s3://things/many", "--dry-run"], at(desk, minio))).text).length,
    1001,
  );
});

Deno.test("MinIO: every stored checksum passes a good object and fails a damaged one", MINIO, async () => {
  await using desk = await Desk.open();
  await using minio = await Minio.start();
  const tree: Tree = {};
  for (const algorithm of ["crc32", "crc32c", "crc64nvme", "sha1", "sha256"] as Algorithm[]) {
    for (const size of [KiB, MiB + 1]) {
      const bytes = tree[`${algorithm}-${size}`] = sampleBytes(size);
      const hash = await createHash(algorithm);
      hash.update(bytes);
      // MinIO refuses the upload if it computes another value.
      const header = { [`x-amz-checksum-${algorithm}`]: Uint8Array.fromHex(hash.hex()).toBase64() };
      await minio.send("PUT", `/${algorithm}-${size}`, bytes, header);
    }
  }
  const whole = tree.parts = sampleBytes(11 * MiB);
  const parts = [whole.subarray(0, 5 * MiB + 3), whole.subarray(5 * MiB + 3, -7), whole.subarray(-7)];
  await minio.putParts("parts", parts, ["sha256", (part) => hashOf(part, "sha256", "base64")]);
  await desk.succeed(["s3://things", "good"], at(desk, minio));
  assertTree(desk, "good", tree);
  assertSameBytes((await desk.succeed(["s3://things/parts", "-"], at(desk, minio))).stdout, whole);

  await using spoiler = startSpoiler(minio);
  const AWS_ENDPOINT_URL_S3 = `http://127.0.0.1:${spoiler.addr.port}`;
  const { stderr } = await desk.run(["s3://things", "bad"], at(desk, minio, { AWS_ENDPOINT_URL_S3 }));
  const mismatches = [...stderr.matchAll(/^error: bad\/(\S+): .* mismatch/gm)].map(([, name]) => name);
  assert.deepEqual([mismatches.sort(), desk.files("bad")], [Object.keys(tree).sort(), []]);
});

Deno.test(
  "MinIO: a profile signs, a wrong region is put right, and refusals are told apart",
  MINIO,
  async () => {
    await using desk = await Desk.open();
    await using minio = await Minio.start();
    await minio.put({ "set/a": "a" });
    const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_ENDPOINT_URL: endpoint } = minio.env;
    desk.write(
      "aws/credentials",
      `\ufeff[work]\r\naws_access_key_id = ${id}\r\naws_secret_access_key = ${secret}\r\n`,
    );
    desk.write("aws/config", `[profile work]\nregion = eu-west-3\nendpoint_url = ${endpoint}\n`);
    for (const url of ["s3://things/set/a", "s3://things/set/"]) {
      await desk.succeed([url, "-d", "out"], {
        env: isolated(desk.path("aws"), { AWS_PROFILE: "work", AWS_ENDPOINT_URL: "" }),
      });
      assertTree(desk, "out", { a: "a" });
    }
    const refusals = [
      ["things/set/a", { AWS_SECRET_ACCESS_KEY: "wrong" }, /check the secret key from the environment/],
      ["things/set/", { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" }, /no credentials were found/],
      ["absent/a", {}, /the bucket s3:\/\/absent does not exist/],
      ["things/set/b", {}, /set\/b does not exist/],
      ["things/set/*", {}, /choose files with --include/],
      ["things/other/", {}, /there are no files in it/],
    ] as const;
    for (const [path, own, advice] of refusals) {
      const { code, stderr } = await desk.run([`s3://${path}`], at(desk, minio, own));
      assert.match(stderr, advice);
      assert.equal(code, 1);
    }
  },
);

Deno.test("MinIO: a profile assumes a role, and a wrong secret is STS's own refusal", MINIO, async () => {
  await using desk = await Desk.open();
  await using minio = await Minio.start();
  await minio.put(TREE);
  const { AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret } = minio.env;
  const profile = (name: string, secret: string) =>
    `[profile ${name}]\nrole_arn = arn:aws:iam::123456789012:role/reader\nsource_profile = ${name}\n` +
    `aws_access_key_id = ${id}\naws_secret_access_key = ${secret}\n`;
  desk.write("aws/config", profile("reader", secret) + profile("wrong", "wrong"));
  const options = fenced(desk, { AWS_ENDPOINT_URL });
  const { stderr } = await desk.succeed(["s3://things/", "out", "--profile", "reader", "--dump"], options);
  assertTree(desk, "out", TREE);
  assert.match(stderr, /x-amz-security-token/);
  const refused = await desk.run(["s3://things/", "--profile", "wrong"], options);
  assert.match(refused.stderr, /cannot sign in with the profile wrong: (AccessDenied|SignatureDoesNotMatch)/);
});
