import type { Chunks } from "../byte_reader.ts";

/** Chunks as the stream that a decoding library wants, in copies of at most `pieceBytes`. */
export class DecoderInput {
  readonly readable: ReadableStream<Uint8Array>;
  /** What the chunks threw, if they did: an abort must not be reported as damaged data. */
  failure: unknown;

  constructor(chunks: Chunks, pieceBytes: number) {
    this.readable = ReadableStream.from(this.#pieces(chunks, pieceBytes));
  }

  async *#pieces(chunks: Chunks, pieceBytes: number): Chunks {
    try {
      for await (const chunk of chunks) {
        for (let at = 0; at < chunk.length; at += pieceBytes) yield chunk.slice(at, at + pieceBytes);
      }
    } catch (error) {
      throw this.failure = error;
    }
  }
}
