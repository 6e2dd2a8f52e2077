import assert from "node:assert/strict";
import { readAddress } from "../../src/cli/args/address.ts";
import { readOperands } from "../../src/cli/args/operands.ts";
import { SMALL } from "../support/scene.ts";
import { Desk } from "./desk.ts";

Deno.test("a domain gets https, and what rarely has a certificate gets http", () => {
  const schemes = {
    https: "example.com/a Example.COM www.example.zip a.example:443/a a.example:8443 bücher.example/a " +
      "me:pw@a.example/a 10.0.0.1:443/a a.example/get?from=http://b.example/c",
    http:
      "10.0.0.1/a 127.0.0.1:81 [::1]:81/a localhost/a app.localhost/a nas:5000/a nas.local/a a.example:8080/a",
  };
  for (const [scheme, words] of Object.entries(schemes)) {
    for (const word of words.split(" ")) assert.equal(readAddress(word)?.url, `${scheme}://${word}`);
  }
  assert.equal(readAddress("10.0.0.1:81/a", true)?.url, "https://10.0.0.1:81/a");
});

Deno.test("file names are not addresses", () => {
  const names =
    "a.zip run.sh README.md data/a.bin ./a.com/b ../a /srv/a.com/b v1.2/a 16 12:30 C:\\a ~/a a:99999/b";
  for (const name of names.split(" ")) assert.equal(readAddress(name), undefined, name);
});

Deno.test("the second word is DEST, unless it is shortened like the first", () => {
  const read = (line: string, flags = {}) => {
    const { urls, flags: { output } } = readOperands(line.split(" "), { quiet: true, ...flags });
    return [...urls, output];
  };
  assert.deepEqual(read("https://a.example/1 a.example/2"), ["https://a.example/1", "a.example/2"]);
  assert.deepEqual(read("a.example/1 b.example/2"), ["https://a.example/1", "b.example/2"]);
  assert.deepEqual(read("a.example/1 a.example/2"), [
    "https://a.example/1",
    "https://a.example/2",
    undefined,
  ]);
  assert.deepEqual(read("hf://Owner/Repo@v1 /dev/fd/1"), ["hf://Owner/Repo@v1", "-"]);
  assert.deepEqual(read("1 2", { base: "a.example/d/" }), [
    "https://a.example/d/1",
    "https://a.example/d/2",
    undefined,
  ]);
});

Deno.test("addresses without a scheme are downloaded", async () => {
  await using desk = await Desk.open();
  const address = desk.small.replace("http://", "");
  await desk.succeed([address, "copy.bin", "--mirror", address]);
  desk.assertHolds("copy.bin", SMALL);
});

Deno.test("a missing URL with curl's range names the shell's", async () => {
  await using desk = await Desk.open();
  const { code, stderr } = await desk.run([desk.url("/part[01-10:3][a-c].bin")]);
  assert.match(stderr, /^error: .*404.*\{01\.\.10\.\.3\} and \{a\.\.c\}.*\n$/);
  assert.equal(code, 1);
});
