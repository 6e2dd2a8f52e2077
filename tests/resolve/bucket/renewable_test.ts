import assert from "node:assert/strict";
import { Renewable } from "../../../src/resolve/bucket/renewable.ts";

const MINUTE = 60_000;

/** Credentials that live `life` minutes, on a clock that the test sets. They are numbered from 1. */
function issuer(life: number) {
  const realNow = Date.now;
  const state = { minute: 0, fetches: 0, isDown: false };
  Date.now = () => state.minute * MINUTE;
  const keys = new Renewable(() => {
    const origin = `${++state.fetches}`;
    if (state.isDown) return Promise.reject(new Error("down"));
    return Promise.resolve({ origin, expiresAt: Date.now() + life * MINUTE });
  });
  /** What twenty connections get at `minute`. */
  const at = async (minute: number) => {
    state.minute = minute;
    const all = await Promise.all(Array.from({ length: 20 }, () => keys.current()));
    return [...new Set(all.map(({ origin }) => origin))].join();
  };
  return { state, at, [Symbol.dispose]: () => void (Date.now = realNow) };
}

Deno.test("credentials are renewed 15 minutes before they expire, once for all connections", async () => {
  using keys = issuer(60);
  assert.deepEqual([await keys.at(0), await keys.at(44), await keys.at(45), await keys.at(46)], [
    "1",
    "1",
    "2",
    "2",
  ]);
});

Deno.test("short-lived credentials are renewed halfway through their life", async () => {
  using keys = issuer(10);
  assert.deepEqual([await keys.at(0), await keys.at(4), await keys.at(5)], ["1", "1", "2"]);
});

Deno.test("if a renewal fails, the old credentials serve until they expire, and it is tried again", async () => {
  using keys = issuer(60);
  await keys.at(0);
  keys.state.isDown = true;
  assert.deepEqual([await keys.at(50), await keys.at(51), keys.state.fetches], ["1", "1", 2]);
  await assert.rejects(keys.at(60), /down/);
  await assert.rejects(keys.at(60), /down/);
  keys.state.isDown = false;
  assert.equal(await keys.at(61), "4");
});
