/** An encoding that zips from older systems use for names, without saying so. */
interface LegacyEncoding {
  /** A label that `TextDecoder` knows. */
  name: string;
  /** The bytes of a letter in everyday use. */
  letter: RegExp;
  /** The bytes of punctuation and of rarer letters. */
  other: RegExp;
  /** How many letters in a row are too many to be the accented ones of a Western name. */
  tellingRun: number;
}

/** The first wins a tie: Korean syllables all look like Chinese characters, but a longer Chinese text is no Korean. */
const ENCODINGS: LegacyEncoding[] = [
  {
    name: "Shift_JIS",
    letter: /\x82[\x9f-\xf1]|\x83[\x40-\x96]|[\x88-\x98][\x40-\xfc]/,
    other: /[\x81\x82\x87\x99-\x9f\xe0-\xea][\x40-\xfc]/,
    tellingRun: 2,
  },
  { name: "EUC-KR", letter: /[\xb0-\xc8][\xa1-\xfe]/, other: /[\xa1-\xa3][\xa1-\xfe]/, tellingRun: 2 },
  { name: "IBM866", letter: /[\x80-\xaf\xe0-\xf1]/, other: /\xfc/, tellingRun: 4 },
  { name: "GBK", letter: /[\xb0-\xd7][\xa1-\xfe]/, other: /[\xa1-\xa3\xd8-\xf7][\xa1-\xfe]/, tellingRun: 2 },
  { name: "Big5", letter: /[\xa4-\xc6][\x40-\xfe]/, other: /[\xa1-\xa3\xc9-\xf9][\x40-\xfe]/, tellingRun: 2 },
];
const MIN_SCORE = 0.6;

/**
 * The encoding of names that are not UTF-8, if they look more like one of these than like code page 437, the
 * format's default. General detectors need a paragraph of text; a zip may have one short name.
 */
export function guessEncoding(names: Uint8Array[]): string | undefined {
  const sample = Uint8Array.from(names.flatMap((name) => [...name.subarray(0, 1024), 0x0a]));
  const bytes = Array.from(sample, (byte) => String.fromCharCode(byte)).join("");
  let best: { name?: string; score: number } = { score: MIN_SCORE };
  for (const encoding of ENCODINGS) {
    if (new TextDecoder(encoding.name).decode(sample).includes("\ufffd")) continue;
    const score = scoreOf(bytes, encoding);
    if (score > best.score) best = { name: encoding.name, score };
  }
  return best.name;
}

/** From 0 to 1: how ordinary the characters outside ASCII are. */
function scoreOf(bytes: string, { letter, other, tellingRun }: LegacyEncoding): number {
  const character = new RegExp(`(${letter.source})|(${other.source})|([\\x80-\\xff])|[^]`, "g");
  // "L" is a letter, "O" another known character, "X" an unknown one, "a" an ASCII letter.
  const kinds = bytes.replace(
    character,
    (text, isLetter, isOther, isUnknown) =>
      isLetter ? "L" : isOther ? "O" : isUnknown ? "X" : /[a-z]/i.test(text) ? "a" : " ",
  );
  const isTelling = kinds.includes("L".repeat(tellingRun)) ||
    new RegExp(`(?<![aLO])(?=O*L)[LO]{${tellingRun / 2},}(?![aLO])`).test(kinds);
  if (!isTelling) return 0;
  const [letters, others, unknown] = ["L", "O", "X"].map((kind) => kinds.split(kind).length - 1);
  return (letters + others / 2) / (letters + others + unknown);
}
