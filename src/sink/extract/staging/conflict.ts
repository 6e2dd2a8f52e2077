import { LocalError } from "../../../util/errors.ts";
import { printable } from "../../../text/printable.ts";
import { lookAt } from "../../root.ts";

/** How an entry takes its place: nothing is there, two folders merge, or it replaces a file or link. */
export type Placement = "new" | "merge" | "replace";

/** Decides how an entry goes to `destination`, or refuses. A link there counts as a file and is never followed. */
export function placementAt(destination: string, isFolder: boolean, force: boolean): Placement {
  const existing = lookAt(destination);
  if (!existing) return "new";
  if (existing.isDirectory && isFolder) return "merge";
  if (force && !existing.isDirectory) return "replace";
  const advice = existing.isDirectory
    ? "is a folder where the archive has a file; move it away, as --force replaces only files and links"
    : `exists${existing.isSymlink ? " as a link" : ""}; use --force to replace it`;
  throw new LocalError("exists", `${printable(destination)} ${advice}`);
}
