import assert from "node:assert/strict";
import { readOperands } from "../../src/cli/args/operands.ts";
import { startService } from "../resolve/services.ts";

const URL = "https://files.example/a.tar";
const TREE = { "a.json": "a", "sub/b.txt": "b", "LICENSE": "free" };

Deno.test("a URL is no destination", () => {
  for (const key of ["output", "dir", "partsDir", "failed", "lock"]) {
    for (const value of ["s3://copy/a", "https://files.example/", "file:///tmp/a"]) {
      assert.throws(() => readOperands([URL], { [key]: value }), {
        code: "usage",
        message: /is a URL.*local path/,
      });
    }
  }
});

Deno.test("a glob is no destination", () => {
  const lines = [
    [["hf://a/b", "*.bin"], { include: ["*.json"] }, /--include before each/],
    [["*.bin", "hf://a/b"], { exclude: ["*.json"] }, /--exclude before each/],
    [[URL, "part-[12].bin", "out"], { include: ["a"], extract: true }, /--include before each/],
    [["s3://things/", "*.txt"], {}, /--include before each/],
    [["hf://a/b", "a.json", "b.json"], {}, /--include before each name/],
  ];
  for (const [words, flags, message] of lines) {
    assert.throws(() => readOperands(words, flags), { code: "usage", message });
  }
  assert.equal(readOperands([URL, "what?.tar"], {}).flags.output, "what?.tar");
});

for (const kind of ["hf", "s3", "web"]) {
  Deno.test(`${kind}: the name of one of a folder's files is no destination, and another such name is`, async () => {
    await using service = await startService(kind, TREE);
    for (const name of ["sub/b.txt", "LICENSE"]) {
      const { code, stderr } = await service.run(...service.words, name);
      assert.equal(code, 2, stderr);
      assert.ok(stderr.includes(`haul ${service.folder}${name}`), stderr);
    }
    assert.deepEqual(service.desk.files(), []);
    await service.succeed(...service.words, "copy.zarr");
    assert.deepEqual(service.desk.texts("copy.zarr"), TREE);
  });
}

Deno.test("two buckets are two downloads, and haul says so first", async () => {
  await using service = await startService("s3", TREE);
  const { stderr } = await service.succeed("s3://things/set/a.json", "s3://copy/set/sub/");
  assert.match(stderr.split("\n")[0], /both URLs are downloaded/);
  assert.deepEqual(service.desk.texts(), { "a.json": "a", "b.txt": "b" });
});

Deno.test("a page of the Hub is not saved, alone or in a batch", async () => {
  await using service = await startService("hf", TREE);
  const page = `${service.hub.url}/acme/tiny/blob/main/a.json`;
  for (const [args, code] of [[[page], 2], [[page, page], 1]]) {
    const result = await service.run(...args);
    assert.equal(result.code, code);
    assert.match(result.stderr, /download hf:\/\/acme\/tiny\/a\.json instead/);
  }
  assert.deepEqual(service.desk.files(), []);
});
