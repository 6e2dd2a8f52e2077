import { isAbsolute } from "../../../util/paths.ts";
import { lookAt } from "../../root.ts";
import { onDisk } from "./disk.ts";
import { below, componentsOf, parentOf } from "../entry_path.ts";

/** No system follows more links in one path than this. */
const MAX_HOPS = 64;
export const MAX_STEPS = 1024;

/** A path of the tree as it will be, and on which of the two sides it is a folder now. */
export interface Place {
  path: string;
  staged: boolean;
  existing: boolean;
}

/** Where a link ends. A `..` after a name that is no real folder goes elsewhere once that name becomes another link. */
export interface LinkEnd extends Place {
  climbsFromMissing: boolean;
  climbsFromLink: boolean;
}

/** The two sides that will be merged, and the links that the file system could not make. */
export interface Sides {
  root: string;
  dir: string;
  unmade: ReadonlyMap<string, string>;
}

/** Whether a link leads out by its spelling alone. */
export function isSpelledOutward(path: string, target: string): boolean {
  const parts = componentsOf(target);
  const firstName = parts.findIndex((part) => part !== "..");
  const climbs = firstName < 0 ? parts.length : firstName;
  return isAbsolute(target) || climbs >= path.split("/").length;
}

/**
 * Follows a link as the system would once `root` is merged into `dir`, but never out of them. It asks the disk, which
 * alone knows which names are the same to it.
 */
export function follow(
  path: string,
  target: string,
  { root, dir, unmade }: Sides,
): LinkEnd | "outside" | "loop" | "too far" {
  if (isAbsolute(target)) return "outside";
  const trail: Place[] = [{ path: "", staged: true, existing: true }];
  const ahead = componentsOf(`${parentOf(path)}/${target}`).reverse();
  const doubts = { climbsFromMissing: false, climbsFromLink: false };
  for (let hops = 0, steps = 0; ahead.length > 0; steps++) {
    if (steps > MAX_STEPS) return "too far";
    const name = ahead.pop()!;
    if (name === "..") {
      if (trail.length === 1) return "outside";
      const { staged, existing } = trail.pop()!;
      doubts.climbsFromMissing ||= !staged && !existing;
      continue;
    }
    const here = trail.at(-1)!;
    const next = below(here.path, name);
    const staged = here.staged ? lookAt(below(root, next)) : undefined;
    const existing = here.existing ? lookAt(below(dir, next)) : undefined;
    if (!unmade.has(next) && !(staged ?? existing)?.isSymlink) {
      trail.push({ path: next, staged: !!staged?.isDirectory, existing: !!existing?.isDirectory });
      continue;
    }
    doubts.climbsFromLink ||= ahead.includes("..");
    if (++hops > MAX_HOPS) return "loop";
    const onward = unmade.get(next) ??
      onDisk("read", below(dir, next), () => Deno.readLinkSync(below(staged ? root : dir, next)));
    if (isAbsolute(onward)) return "outside";
    ahead.push(...componentsOf(onward).reverse());
  }
  return { ...trail.at(-1)!, ...doubts };
}
