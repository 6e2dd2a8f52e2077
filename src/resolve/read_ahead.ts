/**
 * The values of `source` in order, with up to `width()` of them asked for before they are needed. Each value starts
 * its own work when it is made, so that work overlaps.
 */
export async function* readAhead<T>(source: AsyncGenerator<T>, width: () => number): AsyncGenerator<T> {
  const pending: Promise<IteratorResult<T>>[] = [];
  try {
    for (;;) {
      while (pending.length < width()) pending.push(awaitedLater(source.next()));
      const { done, value } = await pending.shift()!;
      if (done) return;
      yield value;
    }
  } finally {
    // A read that is under way, of stdin for instance, may never end.
    const closing = awaitedLater(source.return(undefined));
    if (pending.length === 0) await closing;
  }
}

/** Keeps a rejection from ending the process before its turn to be awaited has come. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
