import { printable } from "../../../text/printable.ts";
import { localError } from "../../../util/local_error.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { syncFolder } from "../../../util/files.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { lookAt, pathBelow } from "../../root.ts";
import { attempt, ifSupported, isSettableTime, onDisk, placementAt } from "./disk.ts";
import { below, parentOf } from "../entry_path.ts";
import { moveFile, renameIfPossible } from "./move.ts";
import { identitiesBelow, UndoLog } from "./undo_log.ts";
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
    const newFolders = await carryOut(tree, await plan(tree, "", []));
    await applyFolderAttributes(tree, newFolders);
    if (tree.unpacked) tree.options.onUnpacked?.([...tree.unpacked.values()]);
  });
  lastTurn = turn.catch(() => {});
  return turn.catch((error) => Promise.reject(localError(error, "unpack into", tree.staging.destination)));
}

/** Adds the moves for what `folder` holds, and throws at a conflict. */
async function plan(tree: StagedTree, folder: string, moves: Move[]): Promise<Move[]> {
  const [dir, { force }] = [tree.staging.destination, tree.options];
  for (const { name, isDirectory } of onDisk("read", dir, () => Deno.readDirSync(below(tree.root, folder)))) {
    await yieldToEventLoop(tree.signal);
    const path = below(folder, name);
    if (placementAt(below(dir, path), isDirectory, force) === "merge") await plan(tree, path, moves);
    else moves.push({ path, isFolder: isDirectory });
  }
  return moves;
}

/** Returns the folders that are new in the destination. */
async function carryOut(tree: StagedTree, moves: Move[]): Promise<Set<string>> {
  const newFolders = new Set<string>();
  const undo = new UndoLog(tree.staging.path);
  try {
    for (const move of moves) {
      await yieldToEventLoop(tree.signal);
      const from = below(tree.root, move.path);
      // Another process may have changed the folders on the way since the plan was made.
      const to = pathBelow(tree.staging.destination, move.path, { create: true });
      try {
        if (!move.isFolder) await placeFile(tree, from, to, undo);
        else {
          const outcome = await placeFolder(tree, from, to, undo, move === moves.at(-1));
          if (outcome !== "found") newFolders.add(move.path);
          if (outcome !== "moved") await plan(tree, move.path, moves);
        }
      } catch (error) {
        tree.signal.throwIfAborted();
        throw localError(error, "create", printable(to));
      }
    }
    return newFolders;
  } catch (error) {
    await undo.takeBack();
    throw error;
  }
}

async function placeFile(
  { options, signal }: StagedTree,
  from: string,
  to: string,
  undo: UndoLog,
): Promise<void> {
  const { force, fsync } = options;
  const staged = Deno.lstatSync(from);
  // Unlike a rename, a hard link never overwrites a file that has only just appeared.
  if (!force && attempt(() => Deno.linkSync(from, to))) return undo.noteFile(to, staged);
  const replace = placementAt(to, false, force) === "replace";
  if (replace) await undo.backUp(to, { keepInPlace: true, signal });
  const isCopy = await moveFile(from, to, { replace, fsync, signal });
  undo.noteFile(to, isCopy ? Deno.lstatSync(to) : staged);
}

/**
 * Moves a folder with all that it holds. Its entries have to follow one by one if another process has made the same
 * folder meanwhile ("found"), or if it cannot be renamed ("made").
 */
async function placeFolder(
  { options, signal }: StagedTree,
  from: string,
  to: string,
  undo: UndoLog,
  isLastMove: boolean,
): Promise<"moved" | "made" | "found"> {
  const placement = placementAt(to, true, options.force);
  if (placement === "merge") return "found";
  if (placement === "replace") await undo.backUp(to, { keepInPlace: false, signal });
  // Nothing can fail after the last move, so an archive with one top folder is spared this walk.
  const contents = isLastMove ? undefined : await identitiesBelow(from, signal);
  try {
    if (await renameIfPossible(from, to)) {
      if (contents) undo.noteFolder(to, contents);
      return "moved";
    }
    Deno.mkdirSync(to, { mode: (Deno.lstatSync(from).mode ?? 0o777) & 0o777 });
  } catch (error) {
    if (lookAt(to)?.isDirectory) return "found";
    throw error;
  }
  undo.noteFolder(to);
  return "made";
}

/** Gives new folders their modes and times: last, because a read-only folder cannot be filled or moved. */
async function applyFolderAttributes(tree: StagedTree, newFolders: Set<string>): Promise<void> {
  const [dir, { fsync }] = [tree.staging.destination, tree.options];
  const fresh = new Set(newFolders);
  for (const path of tree.folders.keys()) if (fresh.has(parentOf(path))) fresh.add(path);
  // The root was made with every bit set, so it shows the umask, which Deno tells only with --allow-sys.
  const allowed = (lookAt(tree.root)?.mode ?? 0o777) & 0o777;
  for (const [path, { attributes }] of [...tree.folders].reverse()) {
    await yieldToEventLoop();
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
