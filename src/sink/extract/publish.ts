import { IS_WINDOWS } from "../../util/system.ts";
import { syncFolder } from "../../util/files.ts";
import { yieldToEventLoop } from "./event_loop.ts";
import { placementAt } from "./conflict.ts";
import { attempt, lookAt, onDisk } from "./disk.ts";
import { below, parentOf } from "./entry_path.ts";
import type { StagedTree } from "./staged_tree.ts";

/** One step of the move: a file, a link, or a new folder with all it holds. */
interface Move {
  path: string;
  isFolder: boolean;
}

/** The extractions of a batch take turns, so that each sees what the others have placed. */
let lastTurn: Promise<unknown> = Promise.resolve();

/** Moves the staged tree into the destination: all of it or, on a failure, none. */
export function publish(tree: StagedTree): Promise<void> {
  const turn = lastTurn.then(async () => {
    await tree.finish();
    if (tree.options.fsync) {
      for (const path of tree.folders.keys()) await syncFolder(below(tree.root, path));
    }
    const movedFolders = await carryOut(tree, await plan(tree, "", []));
    await applyFolderAttributes(tree, movedFolders);
  });
  lastTurn = turn.catch(() => {});
  return turn;
}

/** Adds the moves for what `folder` holds, and throws at a conflict. */
async function plan(tree: StagedTree, folder: string, moves: Move[]): Promise<Move[]> {
  const { dir, force } = tree.options;
  for (const { name, isDirectory } of onDisk("read", dir, () => Deno.readDirSync(below(tree.root, folder)))) {
    await yieldToEventLoop(tree.signal);
    const path = below(folder, name);
    if (placementAt(below(dir, path), isDirectory, force) === "merge") await plan(tree, path, moves);
    else moves.push({ path, isFolder: isDirectory });
  }
  return moves;
}

/** Returns the folders that were moved whole. */
async function carryOut(tree: StagedTree, moves: Move[]): Promise<Set<string>> {
  const movedFolders = new Set<string>();
  const undo: (() => void)[] = [];
  try {
    for (const move of moves) {
      await yieldToEventLoop(tree.signal);
      // Another process has made the same folder since the plan: merge into it.
      if (!place(tree, move, undo)) await plan(tree, move.path, moves);
      else if (move.isFolder) movedFolders.add(move.path);
    }
    return movedFolders;
  } catch (error) {
    undo.reverse().forEach(attempt);
    throw error;
  }
}

/** Makes one move and notes how to take it back. False when the folder has to be merged after all. */
function place(tree: StagedTree, move: Move, undo: (() => void)[]): boolean {
  const { dir, force } = tree.options;
  const [from, to] = [below(tree.root, move.path), below(dir, move.path)];
  return onDisk("create", to, () => {
    // Unlike a rename, a hard link never overwrites a file that has only just appeared.
    if (!move.isFolder && !force && attempt(() => Deno.linkSync(from, to))) {
      undo.push(() => Deno.removeSync(to));
      return true;
    }
    const placement = placementAt(to, move.isFolder, force);
    if (placement === "merge") return false;
    if (placement === "replace") {
      const backup = `${tree.staging.path}/replaced-${undo.length}`;
      // With a second name as the backup, a kill at any moment leaves the old file or the new one.
      if (move.isFolder || !attempt(() => Deno.linkSync(to, backup))) Deno.renameSync(to, backup);
      undo.push(() => Deno.renameSync(backup, to));
    }
    try {
      Deno.renameSync(from, to);
    } catch (error) {
      if (move.isFolder && lookAt(to)?.isDirectory) return false;
      throw error;
    }
    if (move.isFolder || placement === "new") undo.push(() => Deno.renameSync(to, from));
    return true;
  });
}

/** Gives new folders their modes and times: last, because a read-only folder cannot be filled or moved. */
async function applyFolderAttributes(tree: StagedTree, movedFolders: Set<string>): Promise<void> {
  const { dir, fsync } = tree.options;
  const fresh = new Set(movedFolders);
  for (const path of tree.folders.keys()) if (fresh.has(parentOf(path))) fresh.add(path);
  // The root was made with every bit set, so it shows the umask, which Deno tells only with --allow-sys.
  const allowed = (lookAt(tree.root)?.mode ?? 0o777) & 0o777;
  // The files are in place: it is too late for an abort.
  const unstoppable = new AbortController().signal;
  for (const [path, { attributes }] of [...tree.folders].reverse()) {
    await yieldToEventLoop(unstoppable);
    const folder = below(dir, path);
    if (fsync && !fresh.has(path)) await syncFolder(folder);
    if (!attributes || !fresh.has(path)) continue;
    const timed = attempt(() => Deno.utimeSync(folder, attributes.mtime, attributes.mtime));
    const restricted = IS_WINDOWS || attempt(() => Deno.chmodSync(folder, attributes.mode & allowed));
    if (!timed || !restricted) tree.warnOnce("folders", "some folders' modes or times could not be set");
  }
}
