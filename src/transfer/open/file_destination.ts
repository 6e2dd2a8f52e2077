import { openTarget, readSpan } from "../../sink/target.ts";
import { FileSink } from "../../sink/file/file_sink.ts";
import { PartFile } from "../../sink/file/part_file.ts";
import { removeState } from "../../sink/file/state_file.ts";
import { formatSize } from "../../text/units.ts";
import { LocalError } from "../../util/errors.ts";
import { freeSpace, inspectPath } from "../../util/files.ts";
import { folderOf, joinPath } from "../../util/paths.ts";
import type { Span } from "../../util/spans.ts";
import { sleep } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import { type Destination, partPathFor } from "./destination.ts";
import { decideAbout } from "./existing.ts";
import { originOf, recover } from "./resume.ts";
import { removeEmptyPartial } from "./waiting.ts";
import type { Checks } from "../verify/checks.ts";

/** Asking for the free space costs more time than a smaller file takes to fill the disk. */
const CHECK_SPACE_FROM = 2 << 20;
const COPY_STEP = 4 << 20;

/** The sink that ends at `destination`; nothing if that is the remote file already. */
export async function openFile(
  attempt: Attempt,
  destination: Destination,
  existing: Deno.FileInfo | undefined,
  checks: Checks,
): Promise<FileSink | undefined> {
  const { options, probe, listener, signal } = attempt;
  const path = joinPath(options.cwd, destination.path);
  const partAt = partPathFor(options, destination.partOf ?? destination.path);
  const decision = existing && !options.force
    ? await decideAbout(attempt, path, existing, checks)
    : undefined;
  if (decision === "skip") {
    removeEmptyPartial(partAt);
    // A crash just after the rename leaves the state behind.
    if (inspectPath(`${partAt}.json`) && !inspectPath(partAt)) removeState(partAt);
    return undefined;
  }
  const part = PartFile.claim(partAt, probe.size);
  try {
    const state = await recover(attempt, part);
    probe.stated ??= state?.digest;
    const isResumable = options.resume !== false && (probe.source.hasRanges || state !== undefined);
    const sink = new FileSink({
      path: destination.settledPath?.then((settled) => joinPath(options.cwd, settled)) ?? path,
      part,
      origin: isResumable ? originOf(attempt) : undefined,
      entries: state?.spans ?? [],
      modified: probe.reply.facts.modified,
      force: options.force || decision !== undefined,
      fsync: options.fsync ?? false,
      listener,
      signal,
    });
    await checkSpace(part.path, (probe.size ?? 0) - sink.done.size);
    if (Array.isArray(decision)) await copyParts(attempt, path, decision, sink);
    return sink;
  } catch (error) {
    if (!part.isOld || part.file.statSync().size === 0) part.remove();
    part.release();
    throw error;
  }
}

/** `--continue` and `--repair` work on a copy, so that the user's file stays as it is until the new one is whole. */
async function copyParts(
  { network, options, probe, signal }: Attempt,
  path: string,
  spans: Span[],
  sink: FileSink,
): Promise<void> {
  const store = openTarget(sink.target);
  try {
    for (const { start, end } of spans.flatMap((span) => sink.done.gaps(span.start, span.end))) {
      for (let at = start; at < end; at += COPY_STEP) {
        const bytes = readSpan({ kind: "file", path, readOnly: true }, at, Math.min(end, at + COPY_STEP));
        store.write(bytes, at);
        sink.done.add(at, at + bytes.length);
        await sleep(0, signal);
      }
    }
  } finally {
    store.close();
  }
  const message = options.continue
    ? `continuing ${path} from ${formatSize(sink.done.size)}`
    : `repairing ${path}, of which ${formatSize(probe.size! - sink.done.size)} has to be fetched`;
  network.notice("info", message);
}

async function checkSpace(path: string, needed: number): Promise<void> {
  const free = needed >= CHECK_SPACE_FROM ? await freeSpace(folderOf(path)) : undefined;
  if (free === undefined || free >= needed) return;
  const sizes = `${formatSize(needed)} needed, ${formatSize(free)} free`;
  throw new LocalError(
    "no-space",
    `not enough disk space for ${path} (${sizes}); free some or choose another --dir`,
  );
}
