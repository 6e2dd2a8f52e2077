import { decodeUtf8OrLegacy } from "../text/decode.ts";

/** This much of a reply is enough to tell what kind of file it is. */
export const PREVIEW_SIZE = 4096;
/** Formats whose first bytes are never markup or JSON. */
const BINARY =
  /\.(7z|aab|aac|apk|appimage|arrow|avi|avif|bmp|br|bz2|cab|ckpt|conda|crate|deb|dll|dmg|docx|dylib|epub|exe|feather|flac|gem|ggml|gguf|gif|gz|h5|hdf5|heic|img|ipa|iso|jar|jpe?g|lz4|lzma|m4[av]|mkv|mov|mp[34]|msi|msix|nc|np[yz]|nupkg|ogg|onnx|opus|orc|otf|ova|parquet|pdf|pkg|pkl|png|pptx|pth?|qcow2|rar|rpm|safetensors|snap|so|sqlite|tar|tbz2?|tflite|tgz|tiff?|ttf|txz|tzst|vhdx?|vmdk|war|wasm|wav|web[mp]|whl|woff2?|xlsx|xz|zip|zst)(\.\d+)?$/i;
/** Formats that may hold anything, or text, but that no server labels as a web page on purpose. */
const DATA = /\.(bin|csv|dat|db|json|jsonl|model|ndjson|tsv)$/i;
const HTML_START =
  /^\s*(<\?xml[^>]*>\s*|<!--[^]*?-->\s*){0,8}<(!doctype\s+html|html|head|body|title|meta|script)[\s>]/i;

/** Whether a reply of this type for a file of this name needs a look at its first bytes. */
export function mayBeErrorPage(name: string, mediaType = ""): boolean {
  return BINARY.test(name) || (mediaType.includes("html") && DATA.test(name));
}

/** Describes what came in place of the file, if `bytes` begin a login or error page. */
export function describeErrorPage(
  name: string,
  mediaType: string | undefined,
  bytes: Uint8Array,
): string | undefined {
  if (!mayBeErrorPage(name, mediaType)) return undefined;
  const head = bytes.subarray(0, PREVIEW_SIZE);
  if (head.includes(0)) return undefined;
  const text = decodeUtf8OrLegacy(head).replace(/^\ufeff/, "");
  const quoted = (pattern: RegExp): string => {
    const words = pattern.exec(text)?.[1].replace(/\s+/g, " ").trim().slice(0, 100);
    return words ? ` ("${words}")` : "";
  };
  if (HTML_START.test(text) || (mediaType?.includes("html") && /^\s*</.test(text))) {
    return `a web page${quoted(/<title[^>]*>([^<]*)/i)}`;
  }
  if (!BINARY.test(name) || !/json|\bxml/.test(mediaType ?? "") || !/^\s*[<{]/.test(text)) return undefined;
  return `an error page${quoted(/(?:<message>|"(?:message|error|detail)"\s*:\s*")([^<"]*)/i)}`;
}
