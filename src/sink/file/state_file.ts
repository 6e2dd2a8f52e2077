import { type Digest, wellFormedDigest } from "../../checksum/digest.ts";
import type { ReplyFacts } from "../../http/headers/reply_facts.ts";
import { localError } from "../../util/local_error.ts";
import { removeIfThere, replaceSmallFile } from "../../util/files.ts";

const VERSION = 1;
const MAX_STATE_BYTES = 16 << 20;
/** A file this small is fetched again, which spares each of thousands a look for its state. */
export const TOO_SMALL_TO_RESUME: number = 64 << 10;

/** Bytes that are on the disk: start, end, and their CRC-32. */
export type Entry = [start: number, end: number, crc: number];

/** Which remote file a partial one belongs to. */
export interface Origin extends Omit<ReplyFacts, "span" | "partial" | "encoding" | "storedEncoding"> {
  size: number;
  /** A hash of the URL without credentials and query, so that nothing secret is kept. */
  source: string;
  /** A hash of the origin that the redirects led to. Like the next two, it is absent from the first release's files. */
  host?: string;
  hasQuery?: boolean;
  /** What the server stated for the whole file. */
  digest?: Digest;
}

/** The content of `NAME.downloading.json`. */
export interface State extends Origin {
  version: typeof VERSION;
  spans: Entry[];
}

/** The state that belongs to the partial file `part`, or why there is none to use. */
export function readState(part: string): State | string {
  const path = `${part}.json`;
  let state: Partial<State> | null;
  try {
    if (Deno.statSync(path).size > MAX_STATE_BYTES) return "its state file is damaged";
    state = JSON.parse(Deno.readTextFileSync(path).replace(/^\ufeff/, ""));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return "it has no state file";
    if (error instanceof SyntaxError) return "its state file is damaged";
    throw localError(error, "read", path);
  }
  if (typeof state?.version === "number" && state.version > VERSION) {
    return "a later haul wrote its state file";
  }
  return state && isSound(state) ? state : "its state file is damaged";
}

function isSound(state: Partial<State>): state is State {
  const { version, size, source, spans } = state;
  if (version !== VERSION || !Number.isSafeInteger(size) || typeof source !== "string") return false;
  if (state.digest !== undefined && !wellFormedDigest(`${state.digest?.algorithm}:${state.digest?.hex}`)) {
    return false;
  }
  return Array.isArray(spans) &&
    spans.every((entry, index) =>
      Array.isArray(entry) && entry.length === 3 && entry.every(Number.isSafeInteger) &&
      entry[0] >= (spans[index - 1]?.[1] ?? 0) && entry[0] < entry[1] && entry[1] <= size!
    );
}

/** Replaces the state in one step. Nothing is left if `isStale` turns true on the way. */
export async function writeState(
  part: string,
  origin: Origin,
  spans: Entry[],
  isStale: () => boolean,
): Promise<void> {
  const { source, host, hasQuery, size, etag, isEtagWeak, modified, isDateFresh, mediaType, digest } = origin;
  const facts = { source, host, hasQuery, size, etag, isEtagWeak, modified, isDateFresh, mediaType, digest };
  const state: State = { version: VERSION, ...facts, spans };
  await replaceSmallFile(`${part}.json`, JSON.stringify(state) + "\n", isStale);
}

export function removeState(part: string): void {
  removeIfThere(`${part}.json`);
  removeIfThere(`${part}.json.new`);
}
