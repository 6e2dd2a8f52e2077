/** The bytes of text that holds one character per byte, as header values do. */
export function latin1Bytes(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

/** Such text with its `%XX` escapes undone. A stray `%` stays. */
export function unescapeBytes(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
}

/** The bytes that such text spells with its escapes. */
export function percentBytes(text: string): Uint8Array {
  return latin1Bytes(unescapeBytes(text));
}
