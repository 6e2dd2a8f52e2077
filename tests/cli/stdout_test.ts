import assert from "node:assert/strict";
import { textOnly } from "../../src/cli/commands/stdout.ts";
import { SMALL } from "../support/scene.ts";

function terminal() {
  const shown: number[] = [];
  return { shown, outlet: textOnly({ write: (bytes) => Promise.resolve(shown.push(bytes[0]) && 1) }) };
}

Deno.test("a terminal gets text, coloured or in Latin-1", async () => {
  const { shown, outlet } = terminal();
  const text = Uint8Array.of(...new TextEncoder().encode("\x1b[1m灯台\x1b[0m\t\r\n"), 0xe9, 0x1a);
  assert.equal(await outlet.write(text), text.length);
  assert.deepEqual(shown, [...text]);
});

Deno.test("a terminal gets no binary data, even after text or without a NUL", async () => {
  for (const bytes of [Uint8Array.of(65, 0), SMALL.filter((byte) => byte !== 0)]) {
    const { shown, outlet } = terminal();
    await outlet.write(Uint8Array.of(35));
    await assert.rejects(outlet.write(bytes), /-o FILE/);
    assert.deepEqual(shown, [35]);
  }
});
