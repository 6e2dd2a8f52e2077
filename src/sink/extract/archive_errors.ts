import { ArchiveError, HaulError } from "../../util/errors.ts";
import { printable } from "../../text/printable.ts";

/** A name from the archive, fit for a one-line message. */
export function quoted(name: string): string {
  return `"${printable(name.length > 200 ? `${name.slice(0, 200)}…` : name)}"`;
}

/** The archive breaks its own format. */
export function damaged(detail: string): ArchiveError {
  return new ArchiveError(`it is damaged (${detail}); check the source or try a mirror`);
}

/** The archive ends too soon. */
export function cutShort(): ArchiveError {
  return damaged("it ends too soon");
}

/** The archive uses a feature that haul lacks. */
export function unsupported(reason: string): ArchiveError {
  return new ArchiveError(`${reason}; download it without -x and unpack it with another program`);
}

/** The archive is well formed, but unsafe or past a fixed limit. */
export function refused(reason: string): ArchiveError {
  return new ArchiveError(`${reason}; download it without -x to inspect it`);
}

export function notAnArchive(): ArchiveError {
  return new ArchiveError(
    "it is not a tar or zip archive, nor a compressed file; leave out -x to save it as it is",
  );
}

export function missingProgram(program: string): ArchiveError {
  return new ArchiveError(`it needs the program ${program}, which is not on the PATH; install ${program}`);
}

/** A private field that haul relies on is gone, so `owner` is not the version that haul was built for. */
export function missingInternals(owner: string): HaulError {
  return new HaulError(
    "failed",
    `this version of ${owner} lacks internals that haul needs to decompress; use haul's own executable`,
  );
}
