/**
 * Reads the sorted entries of folders. A client holds them until it has taken its whole listing, so clients that list one
 * folder share one copy, and folders are read one at a time.
 */
export class FolderReader {
  /** Readings that have not begun. One that has may miss a file that was made before the request, so it is not joined. */
  readonly #waiting = new Map<string, Promise<Deno.DirEntry[]>>();
  readonly #inUse = new Map<string, WeakRef<Deno.DirEntry[]>>();
  readonly #cleanUp = new FinalizationRegistry<string>((path) => {
    if (!this.#inUse.get(path)?.deref()) this.#inUse.delete(path);
  });
  #last: Promise<unknown> = Promise.resolve();

  read(path: string): Promise<readonly Deno.DirEntry[]> {
    let reading = this.#waiting.get(path);
    if (!reading) {
      this.#waiting.set(path, reading = this.#last.then(() => this.#readNow(path)));
      this.#last = reading.then(() => {}, () => {});
    }
    return reading;
  }

  async #readNow(path: string): Promise<Deno.DirEntry[]> {
    this.#waiting.delete(path);
    const entries = (await Array.fromAsync(Deno.readDir(path))).sort((a, b) => a.name < b.name ? -1 : 1);
    const known = this.#inUse.get(path)?.deref();
    const isSame = known?.length === entries.length &&
      known.every(({ name, isSymlink }, at) =>
        name === entries[at].name && isSymlink === entries[at].isSymlink
      );
    if (isSame) return known;
    this.#inUse.set(path, new WeakRef(entries));
    this.#cleanUp.register(entries, path);
    return entries;
  }
}
