import type { Algorithm } from "./digest.ts";
import { createHash, type Hash } from "./streaming_hash.ts";

/** The hash of the hashes of a file's parts, as S3 stores it for a multipart upload. */
export class CompositeHash {
  readonly #algorithm: Algorithm;
  readonly #partSizes: number[];
  readonly #partHashes: string[] = [];
  #part: Hash | undefined;
  #hashedOfPart = 0;

  constructor(algorithm: Algorithm, partSizes: number[]) {
    this.#algorithm = algorithm;
    this.#partSizes = partSizes;
  }

  /** Each call must have settled before the next. */
  async update(bytes: Uint8Array): Promise<void> {
    for (;;) {
      const left = (this.#partSizes[this.#partHashes.length] ?? Infinity) - this.#hashedOfPart;
      if (left > 0 && bytes.length === 0) return;
      const piece = bytes.subarray(0, left);
      (this.#part ??= await createHash(this.#algorithm)).update(piece);
      this.#hashedOfPart += piece.length;
      if (piece.length < left) return;
      this.#partHashes.push(this.#part.hex());
      [this.#part, this.#hashedOfPart, bytes] = [undefined, 0, bytes.subarray(left)];
    }
  }

  async digest(): Promise<string> {
    // An empty part at the start has had no update yet.
    await this.update(new Uint8Array());
    const hash = await createHash(this.#algorithm);
    hash.update(Uint8Array.fromHex(this.#partHashes.join("") + (this.#part?.hex() ?? "")));
    return hash.hex();
  }
}
