// A list may be a lock, which is told by its first line.
import { decodeText } from "../../text/decode.ts";

/** Room for a licence comment and the first line, in UTF-16. */
const HEAD_BYTES = 16 << 10;
/** A tool that sorts keys may have moved this one, and a lock that was reformatted must be refused as a lock. */
const LOCK_KEY = /"haulLock"\s*:/;
const MAY_BECOME_LOCK = /^\s*(?:\{\s*(?:"[a-zA-Z]{0,8}"?)?)?\ufffd?$/;

/**
 * Tells whether `stream` holds a lock, and returns a stream of all its bytes. It reads no further than it must, so a
 * list that comes slowly through a pipe starts at once.
 */
export async function sniffLock(
  stream: ReadableStream<Uint8Array>,
): Promise<{ isLock: boolean; stream: ReadableStream<Uint8Array> }> {
  const reader = stream.getReader();
  const chunks: Uint8Array[] = [];
  let head: number[] = [];
  const textOf = (): string => decodeText(Uint8Array.from(head));
  while (head.length < HEAD_BYTES && (head.length < 4 || MAY_BECOME_LOCK.test(textOf()))) {
    const { value } = await reader.read();
    if (!value) break;
    chunks.push(value);
    head = [...head, ...value.subarray(0, HEAD_BYTES)];
  }
  const whole = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const chunk = chunks.shift() ?? (await reader.read()).value;
      if (chunk) controller.enqueue(chunk);
      else controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  }, { highWaterMark: 0 });
  return { isLock: LOCK_KEY.test(textOf()), stream: whole };
}
