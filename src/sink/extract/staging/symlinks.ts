import { ArchiveError, LocalError } from "../../../util/errors.ts";
import { isDiskFailure, localError } from "../../../util/local_error.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { printable } from "../../../text/printable.ts";
import { isAbsolute } from "../../../util/paths.ts";
import { damaged, quoted, refused } from "../archive_errors.ts";
import { lookAt } from "../../root.ts";
import { onDisk } from "./disk.ts";
import { below, checkSpelling, componentsOf } from "../entry_path.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { follow, isSpelledOutward, MAX_STEPS } from "./link_target.ts";
import type { ExtractionOptions, UnpackedEntry } from "../options.ts";
import type { Staging } from "./staging.ts";

const NAMES_SHOWN = 3;

/** The staged tree that the links are made in. */
interface Tree {
  root: string;
  options: ExtractionOptions;
  staging: Staging;
  signal: AbortSignal;
  totals: { entries: number };
  unpacked: Map<string, UnpackedEntry> | undefined;
  addCopy(path: string, original: string): Promise<void>;
  warnOnce(kind: string, message: string): void;
}

/** An archive's symbolic links. They are made after all other entries, so that none can be written through one. */
export class Symlinks {
  /** By each link's path. */
  readonly targets = new Map<string, string>();
  readonly #tree: Tree;
  #isSupported?: boolean;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  /** Notes a link, and refuses what can be refused before the rest of the archive has arrived. */
  add(path: string, target: string): void {
    if (target === "") throw damaged(`the link ${quoted(path)} has no target`);
    checkSpelling(target);
    if (this.#tree.options.safeLinks && isSpelledOutward(path, target)) throw leadsOut(path, target);
    this.#isSupported ??= this.#probe(path);
    this.targets.set(path, target);
  }

  /** Makes the links in the staged tree. Where the file system has none, a link to a file becomes a copy. */
  async create(): Promise<void> {
    const tree = this.#tree;
    const links = await this.#createWherePossible();
    const sides = {
      root: tree.root,
      dir: tree.staging.destination,
      unmade: this.#isSupported ? new Map() : links,
    };
    const [outward, copied, leftOut]: string[][] = [[], [], []];
    for (const [path, target] of links) {
      await yieldToEventLoop(tree.signal);
      const end = follow(path, target, sides);
      if (tree.options.safeLinks && end === "outside") throw leadsOut(path, target);
      if (tree.options.safeLinks && end === "too far") {
        throw refused(`the link ${quoted(path)} passes more than ${MAX_STEPS} folders`);
      }
      const unsettled = tree.options.safeLinks && typeof end === "object" &&
        (end.climbsFromMissing || (end.climbsFromLink && tree.options.force));
      if (unsettled) throw leadsOut(path, target, "could be led outside the folder by another archive");
      if (!this.#isSupported) {
        const isFile = typeof end === "object" && lookAt(below(tree.root, end.path))?.isFile;
        if (isFile && !lookAt(below(tree.root, path))) {
          await tree.addCopy(path, end.path);
          copied.push(path);
        } else leftOut.push(path);
      } else if (end === "outside" || end === "too far") outward.push(path);
      else if (IS_WINDOWS && end !== "loop" && (end.staged || end.existing)) {
        // Windows has another kind of link for folders.
        onDisk("replace", this.#shown(path), () => Deno.removeSync(below(tree.root, path)));
        this.#link(path, target, "dir");
      }
    }
    tree.totals.entries -= leftOut.length;
    this.#warn(outward, "links lead outside the folder, which --safe-links would refuse");
    this.#warn(copied, "symbolic links cannot be made here, so these are copies");
    this.#warn(leftOut, "symbolic links cannot be made here, so these are left out");
  }

  /** Returns the links without those whose name is taken on a disk that ignores letter case. */
  async #createWherePossible(): Promise<Map<string, string>> {
    const links = new Map(this.targets);
    if (!this.#isSupported) return links;
    const clashing: string[] = [];
    for (const [path, target] of links) {
      await yieldToEventLoop(this.#tree.signal);
      if (!lookAt(below(this.#tree.root, path))) this.#link(path, target, "file");
      else if (links.delete(path)) clashing.push(path);
    }
    this.#tree.totals.entries -= clashing.length;
    this.#warn(clashing, "links are left out whose names are the same as other entries' to this disk");
    return links;
  }

  #link(path: string, target: string, type: "file" | "dir"): void {
    const spelled = IS_WINDOWS ? spelledForWindows(target) : target;
    onDisk(
      "create the link",
      this.#shown(path),
      () => Deno.symlinkSync(spelled, below(this.#tree.root, path), { type }),
    );
    this.#tree.unpacked?.set(path, { kind: "link", path, target: spelled });
  }

  /** Whether the file system has links. A missing Deno permission shows here, rather than after the download. */
  #probe(path: string): boolean {
    const probe = `${this.#tree.staging.path}/probe`;
    try {
      Deno.symlinkSync("lock", probe, { type: "file" });
      Deno.removeSync(probe);
      return true;
    } catch (error) {
      const shown = printable(this.#shown(path));
      if (isDiskFailure(error)) throw localError(error, "create the link", shown);
      // Systems refuse in many ways. Windows, for one, wants a privilege that few users hold.
      if (!(error instanceof Deno.errors.NotCapable)) return false;
      const advice = "run again with --allow-read --allow-write, without paths";
      throw new LocalError("permission", `Deno denied creating the link ${shown}; ${advice}`);
    }
  }

  #warn(paths: string[], message: string): void {
    if (paths.length === 0) return;
    const more = paths.length > NAMES_SHOWN ? ` and ${paths.length - NAMES_SHOWN} more` : "";
    this.#tree.warnOnce(message, `${message}: ${paths.slice(0, NAMES_SHOWN).map(quoted).join(", ")}${more}`);
  }

  #shown(path: string): string {
    return below(this.#tree.staging.destination, path);
  }
}

/** Windows follows no forward slash in a link, and the entries that a relative link names have been made legal. */
function spelledForWindows(target: string): string {
  return isAbsolute(target) ? target.replaceAll("/", "\\") : componentsOf(target).join("\\") || ".";
}

function leadsOut(path: string, target: string, fault = "leads outside the folder"): ArchiveError {
  const link = `the link ${quoted(path)} to ${quoted(target)}`;
  return new ArchiveError(`${link} ${fault}; leave out --safe-links if you trust it`);
}
