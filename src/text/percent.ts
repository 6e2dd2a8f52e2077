/** The bytes of text that holds one character per byte, as header values do. */
export function latin1Bytes(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

/** The bytes of such text with its `%XX` escapes undone. A stray `%` stays. */
export function percentBytes(text: string): Uint8Array {
  return latin1Bytes(text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16))));
}
