import { decodeText } from "../../text/decode.ts";
import { ContentError } from "../site/errors.ts";

/** What a job is to fetch. */
export type MediaKind = "audio" | "picture";

/** How each format starts, and its extensions: the first is given to a file that has none of them. */
const SIGNATURES: [MediaKind, RegExp, string[]][] = [
  ["audio", /^fLaC/, ["flac"]],
  ["audio", /^OggS/, ["ogg", "oga", "opus"]],
  ["audio", /^RIFF....WAVE/s, ["wav"]],
  ["audio", /^FORM....AIF[FC]/s, ["aiff", "aif"]],
  ["audio", /^....ftyp(?!avi[fs])/s, ["m4a", "mp4"]],
  ["audio", /^\xff[\xf0\xf1\xf8\xf9]/, ["aac"]],
  ["audio", /^\xff[\xe2\xe3\xf2\xf3\xfa\xfb]/, ["mp3"]],
  ["picture", /^\xff\xd8\xff/, ["jpg", "jpeg"]],
  ["picture", /^\x89PNG/, ["png"]],
  ["picture", /^GIF8[79]a/, ["gif"]],
  ["picture", /^RIFF....WEBP/s, ["webp"]],
];

/** Every extension that a track can be given for its content. */
export const AUDIO_EXTENSIONS: string[] = SIGNATURES.flatMap(([kind, , [name]]) =>
  kind === "audio" ? name : []
);

/** The media type of a picture that players can show. */
export function pictureMimeType(head: Uint8Array): string | undefined {
  const [kind, , extensions] = signatureOf(head) ?? [];
  return kind === "picture" ? `image/${extensions!.at(-1)}` : undefined;
}

/** The length of the ID3 tag that `head` starts with, or 0. MP3 files have one, but so do some FLAC files. */
export function tagLength(head: Uint8Array): number {
  if (head.length < 10 || String.fromCharCode(...head.subarray(0, 3)) !== "ID3") return 0;
  const footer = head[5] & 0x10 ? 10 : 0;
  return 10 + head.subarray(6, 10).reduce((size, byte) => size * 128 + (byte & 0x7f), 0) + footer;
}

function signatureOf(head: Uint8Array): typeof SIGNATURES[number] | undefined {
  const start = String.fromCharCode(...head.subarray(tagLength(head)).subarray(0, 12));
  return SIGNATURES.find(([, pattern]) => pattern.test(start));
}

/** The extension that suits a file's first bytes; `promised` if they agree with it or tell nothing. */
export function extensionOf(head: Uint8Array, promised: string): string {
  const extensions = signatureOf(head)?.[2];
  return !extensions || extensions.includes(promised) ? promised : extensions[0];
}

/** Throws if a reply is plainly not of `kind`. A binary format that is unknown here passes. */
export function checkMedia(kind: MediaKind, head: Uint8Array, headers: Headers): void {
  const found = signatureOf(head)?.[0] ?? (tagLength(head) > 0 ? "audio" : undefined);
  if (found === kind) return;
  const text = decodeText(head).trimStart();
  const isText = !/[^\P{Cc}\s]/u.test(text);
  const isPage = (isText && text.startsWith("<")) || /html/i.test(headers.get("content-type") ?? "");
  if (!found && !isText && !isPage) return;
  const spell = (media: MediaKind): string => media === "audio" ? media : "a picture";
  const sent = found ? spell(found) : isPage ? "a web page" : text ? "a text message" : "an empty file";
  throw new ContentError(
    `the file host sent ${sent}, not ${spell(kind)}; nothing was saved, try again later`,
  );
}
