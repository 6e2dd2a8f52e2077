/**
 * A 64-bit FNV-1a hash of `text` with a final mix, as 16 hex digits. Shards, name suffixes and state files
 * depend on its values, so it must never change.
 */
export function stableHash(text: string): string {
  let high = 0xcbf29ce4;
  let low = 0x84222325;
  for (let index = 0; index < text.length; index++) {
    low = (low ^ text.charCodeAt(index)) >>> 0;
    const product = low * 0x1b3;
    high = (Math.imul(high, 0x1b3) + (low << 8) + Math.floor(product / 2 ** 32)) >>> 0;
    low = product >>> 0;
  }
  const first = scramble(high ^ scramble(low));
  return hex(first) + hex(scramble(low ^ first));
}

// FNV alone leaves URLs that differ in a last digit too alike to spread over shards.
function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}

function hex(word: number): string {
  return word.toString(16).padStart(8, "0");
}
