import assert from "node:assert/strict";
import { isExempt } from "../../../src/http/transport/no_proxy.ts";

const LISTS: [list: string, covered: string[], others: string[]][] = [
  ["Example.COM", ["example.com", "a.example.com", "example.com."], ["notexample.com", "com"]],
  [".a.test., *.b.test  c.test,,", ["a.test", "x.b.test", "c.test"], ["d.test"]],
  ["a.test:8080,[::1]:81", ["a.test:8080", "[::1]:81"], ["a.test", "[::1]"]],
  ["10.1.0.0/17,0.1", ["10.1.127.9"], ["10.1.128.0", "127.0.0.1"]],
  ["0:0::1,fd00::/8", ["[::1]", "[fd12::3]"], ["[::2]", "[fe80::1]", "253.0.0.1"]],
  ["10.0.0.1/33,.", [], ["10.0.0.1", "a.test"]],
];

Deno.test("no_proxy covers domains, addresses and blocks, and nothing that only looks alike", () => {
  for (const [list, covered, others] of LISTS) {
    assert.deepEqual(
      [...covered, ...others].filter((host) => isExempt(list, new URL(`http://${host}`))),
      covered,
    );
  }
});
