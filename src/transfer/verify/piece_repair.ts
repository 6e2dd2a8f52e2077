// Fetches again the pieces of a finished download that fail their hashes.
import { type Pieces, pieceSpans } from "../../checksum/pieces.ts";
import { createHash } from "../../checksum/streaming_hash.ts";
import { isRemote } from "../../net/failure.ts";
import { openTarget, type Target } from "../../sink/target.ts";
import type { Source } from "../../source/source.ts";
import { count } from "../../text/units.ts";
import type { Span } from "../../util/spans.ts";
import type { Attempt } from "../attempt.ts";
import { checkPieces } from "./verifier.ts";

const MOST_AT_ONCE = 4;
/** A piece that is wrong this often is wrong at the server. Each source gets at least one try. */
const TRIES = 2;

/**
 * Whether there were wrong pieces in the file at `target`, and all are right now. It gives up at the first piece that
 * stays wrong, so a server that has another file costs few requests.
 */
export async function repairPieces(
  attempt: Attempt,
  pieces: Pieces,
  target: Target,
  size: number,
  sources: Source[],
): Promise<boolean> {
  const { network, options, tracker, signal } = attempt;
  const spans = pieceSpans(size, pieces.length);
  const isRight = await checkPieces(network.pool, pieces, target, size, signal);
  const wrong = [...spans.keys()].filter((index) => !isRight[index]);
  if (wrong.length === 0 || sources.length === 0) return false;
  const tries = Array.from(
    { length: Math.max(TRIES, sources.length) },
    (_, at) => sources[at % sources.length],
  );
  const queue = wrong.values();
  let hasFailed = false;
  async function work(): Promise<void> {
    for (const index of queue) {
      let isRepaired = false;
      for (const source of tries) {
        if (hasFailed || isRepaired) break;
        isRepaired = await fetchPiece(attempt, source, spans[index], pieces, target) === pieces.hexes[index];
      }
      hasFailed ||= !isRepaired;
    }
  }
  const lanes = Array.from({ length: Math.min(MOST_AT_ONCE, options.concurrency) }, work);
  // No request may still be writing when the caller removes or renames the file.
  await Promise.allSettled(lanes.map((lane) => lane.catch(() => hasFailed = true)));
  await Promise.all(lanes);
  if (hasFailed) return false;
  network.notice(
    "warn",
    `${count(wrong.length, "piece")} of ${tracker.path} arrived damaged, and came right on a second request`,
  );
  return true;
}

/** Writes the piece into `target`, and returns its hash. Nothing if the source does not deliver it. */
async function fetchPiece(
  { sampler }: Attempt,
  source: Source,
  span: Span,
  { algorithm }: Pieces,
  target: Target,
): Promise<string | undefined> {
  const hash = await createHash(algorithm);
  const store = openTarget(target);
  try {
    for await (const { start, bytes } of sampler.chunks(source, span)) {
      store.write(bytes, start);
      hash.update(bytes);
    }
    return hash.hex();
  } catch (error) {
    if (isRemote(error)) return undefined;
    throw error;
  } finally {
    store.close();
  }
}
