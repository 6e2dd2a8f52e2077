import { stableHash } from "../../text/stable_hash.ts";
import { LocalError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";
import { baseName, folderOf, joinPath } from "../../util/paths.ts";
import { environment, IS_WINDOWS, isGranted } from "../../util/system.ts";

/** /var/tmp rather than /tmp, which is often memory and is emptied at each boot. */
function temporaryFolder(): string {
  if (IS_WINDOWS) return environment("TMP") ?? environment("TEMP") ?? "C:\\Windows\\Temp";
  return environment("TMPDIR") ?? "/var/tmp";
}

/**
 * Makes a private folder on this machine for the partial file `part`, and returns the file's path in there. A later
 * run gets the same path, and so can resume.
 */
export function stagingPath(part: string): string {
  const uid = isGranted({ name: "sys", kind: "uid" }) ? Deno.uid() : null;
  const key = `${uid}:${joinPath(Deno.realPathSync(folderOf(part)), baseName(part))}`;
  const folder = joinPath(temporaryFolder(), `haul-${stableHash(key)}`);
  try {
    Deno.mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) {
      throw localError(error, "create the temporary folder", folder);
    }
    // The name can be foreseen, so another user may have made the folder in order to swap the file.
    const info = Deno.lstatSync(folder);
    const isPrivate = IS_WINDOWS || ((info.mode! & 0o077) === 0 && info.uid === (uid ?? info.uid));
    if (!info.isDirectory || !isPrivate) {
      throw new LocalError("exists", `${folder} is not a private folder of yours; remove it or set TMPDIR`);
    }
  }
  return joinPath(folder, baseName(part));
}
