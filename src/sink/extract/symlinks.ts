import { type ArchiveError, LocalError } from "../../util/errors.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { printable } from "../../text/printable.ts";
import { isAbsolute } from "../../util/paths.ts";
import { yieldToEventLoop } from "./event_loop.ts";
import { lookAt, onDisk } from "./disk.ts";
import { below, checkSpelling, componentsOf, parentOf } from "./entry_path.ts";
import { damaged, quoted, refused } from "./archive_errors.ts";

/** No system follows more links in one path than this. */
const MAX_HOPS = 64;
const MAX_STEPS = 1024;

/** A folder of the tree as it will be, and on which of the two sides it exists now. */
interface Place {
  path: string;
  staged: boolean;
  existing: boolean;
}

/** Refuses at once a link that leads out by its spelling alone. */
export function checkTarget(path: string, target: string): void {
  if (target === "") throw damaged(`the link ${quoted(path)} has no target`);
  checkSpelling(target);
  const parts = componentsOf(target);
  const firstName = parts.findIndex((part) => part !== "..");
  const climbs = firstName < 0 ? parts.length : firstName;
  if (isAbsolute(target) || climbs >= path.split("/").length) throw leadsOut(path, target);
}

/** Finds out at the first link, rather than after the download, whether links can be made at all. */
export function probeSymlinks(folder: string, shown: string): void {
  onDisk("create the link", shown, () => {
    try {
      Deno.symlinkSync("lock", `${folder}/probe`, { type: "file" });
    } catch (error) {
      if (!(error instanceof Deno.errors.NotCapable)) throw error;
      const advice = "run again with --allow-read --allow-write, without paths";
      throw new LocalError("permission", `Deno denied creating the link ${printable(shown)}; ${advice}`);
    }
    Deno.removeSync(`${folder}/probe`);
  });
}

/** Makes the links below `root`, then follows each as the system would once `root` is merged into `dir`. */
export async function createSymlinks(
  links: Map<string, string>,
  root: string,
  dir: string,
  signal: AbortSignal,
): Promise<void> {
  const create = (path: string, target: string, type: "file" | "dir"): void => {
    const spelled = IS_WINDOWS ? componentsOf(target).join("\\") || "." : target;
    onDisk("create the link", below(dir, path), () => Deno.symlinkSync(spelled, `${root}/${path}`, { type }));
  };
  for (const [path, target] of links) {
    await yieldToEventLoop(signal);
    create(path, target, "file");
  }
  for (const [path, target] of links) {
    await yieldToEventLoop(signal);
    const end = follow(path, target, root, dir);
    // Windows has another kind of link for folders.
    if (IS_WINDOWS && (end?.staged || end?.existing)) {
      onDisk("replace", below(dir, path), () => Deno.removeSync(`${root}/${path}`));
      create(path, target, "dir");
    }
  }
}

/** Where a link ends; nowhere for a loop. It asks the disk, which alone knows which names are the same to it. */
function follow(path: string, target: string, root: string, dir: string): Place | undefined {
  const trail: Place[] = [{ path: "", staged: true, existing: true }];
  const ahead = componentsOf(`${parentOf(path)}/${target}`).reverse();
  for (let hops = 0, steps = 0; ahead.length > 0; steps++) {
    if (steps > MAX_STEPS) throw refused(`the link ${quoted(path)} passes more than ${MAX_STEPS} folders`);
    const name = ahead.pop()!;
    if (name === "..") {
      if (trail.length === 1) throw leadsOut(path, target);
      trail.pop();
      continue;
    }
    const here = trail.at(-1)!;
    const next = below(here.path, name);
    const staged = here.staged ? lookAt(below(root, next)) : undefined;
    const existing = here.existing ? lookAt(below(dir, next)) : undefined;
    if (!(staged ?? existing)?.isSymlink) {
      trail.push({ path: next, staged: !!staged?.isDirectory, existing: !!existing?.isDirectory });
      continue;
    }
    if (++hops > MAX_HOPS) return undefined;
    const onward = onDisk(
      "read",
      below(dir, next),
      () => Deno.readLinkSync(below(staged ? root : dir, next)),
    );
    if (isAbsolute(onward)) throw leadsOut(path, target);
    ahead.push(...componentsOf(onward).reverse());
  }
  return trail.at(-1);
}

function leadsOut(path: string, target: string): ArchiveError {
  return refused(`the link ${quoted(path)} to ${quoted(target)} leads outside the folder`);
}
