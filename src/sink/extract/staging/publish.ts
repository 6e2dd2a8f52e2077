import { printable } from "../../../text/printable.ts";
import { localError } from "../../../util/local_error.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { syncFolder } from "../../../util/files.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { placementAt } from "./conflict.ts";
import { lookAt } from "../../root.ts";
import { attempt, ifSupported, isSettableTime, onDisk } from "./disk.ts";
import { below, parentOf } from "../entry_path.ts";
import { moveEntry } from "./move.ts";
import type { StagedTree } from "./staged_tree.ts";

/** One step of the move: a file, a link, or a new folder with all it holds. */
interface Move {
  path: string;
  isFolder: boolean;
}

type Undo = () => Promise<void>;

/** Once files are being put back, or are all in place, it is too late for an abort. */
const UNSTOPPABLE = new AbortController().signal;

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
    if (tree.unpacked) tree.options.onUnpacked?.([...tree.unpacked.values()]);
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
  const undo: Undo[] = [];
  try {
    for (const move of moves) {
      await yieldToEventLoop(tree.signal);
      // Another process has made the same folder since the plan: merge into it.
      if (!await place(tree, move, undo)) await plan(tree, move.path, moves);
      else if (move.isFolder) movedFolders.add(move.path);
    }
    return movedFolders;
  } catch (error) {
    for (const step of undo.reverse()) await step().catch(() => {});
    throw error;
  }
}

/** Makes one move and notes how to take it back. False when the folder has to be merged after all. */
async function place(tree: StagedTree, move: Move, undo: Undo[]): Promise<boolean> {
  const { dir, force, fsync } = tree.options;
  const [from, to] = [below(tree.root, move.path), below(dir, move.path)];
  const removeNew: Undo = () => Deno.remove(to);
  // Unlike a rename, a hard link never overwrites a file that has only just appeared.
  if (!move.isFolder && !force && attempt(() => Deno.linkSync(from, to))) {
    undo.push(removeNew);
    return true;
  }
  const placement = placementAt(to, move.isFolder, force);
  if (placement === "merge") return false;
  const options = { replace: placement === "replace", fsync, signal: tree.signal };
  try {
    if (placement === "replace") {
      const backup = `${tree.staging.path}/replaced-${undo.length}`;
      // With a second name as the backup, a kill at any moment leaves the old file or the new one.
      if (move.isFolder || !attempt(() => Deno.linkSync(to, backup))) await moveEntry(to, backup, options);
      undo.push(() => moveEntry(backup, to, { ...options, signal: UNSTOPPABLE }));
    }
    await moveEntry(from, to, options);
  } catch (error) {
    if (move.isFolder && !tree.signal.aborted && lookAt(to)?.isDirectory) return false;
    throw localError(error, "create", printable(to));
  }
  if (move.isFolder) {
    undo.push(() => moveEntry(to, from, { replace: false, fsync: false, signal: UNSTOPPABLE }));
  } else if (placement === "new") undo.push(removeNew);
  return true;
}

/** Gives new folders their modes and times: last, because a read-only folder cannot be filled or moved. */
async function applyFolderAttributes(tree: StagedTree, movedFolders: Set<string>): Promise<void> {
  const { dir, fsync } = tree.options;
  const fresh = new Set(movedFolders);
  for (const path of tree.folders.keys()) if (fresh.has(parentOf(path))) fresh.add(path);
  // The root was made with every bit set, so it shows the umask, which Deno tells only with --allow-sys.
  const allowed = (lookAt(tree.root)?.mode ?? 0o777) & 0o777;
  for (const [path, { attributes }] of [...tree.folders].reverse()) {
    await yieldToEventLoop(UNSTOPPABLE);
    const folder = below(dir, path);
    if (fsync && !fresh.has(path)) await syncFolder(folder);
    if (!attributes || !fresh.has(path)) continue;
    const set = (operation: () => void): boolean => onDisk("write", folder, () => ifSupported(operation));
    const timed = isSettableTime(attributes.mtime) &&
      set(() => Deno.utimeSync(folder, attributes.mtime, attributes.mtime));
    const restricted = IS_WINDOWS || set(() => Deno.chmodSync(folder, attributes.mode & allowed));
    if (!timed || !restricted) tree.warnOnce("folders", "some folders' modes or times could not be set");
  }
}
