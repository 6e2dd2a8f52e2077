import xzDecompress from "xz-decompress";
import { messageOf } from "../../../util/local_error.ts";
import { sleep } from "../../../util/system.ts";
import { damaged, missingInternals, missingProgram } from "../archive_errors.ts";
import type { Chunks } from "../byte_reader.ts";
import { DecoderInput } from "./decoder_input.ts";

const { XzReadableStream } = xzDecompress;
const INPUT_BYTES = 64 * 1024;
/** XZ Embedded's codes for a check, a dictionary size or a filter that it does not have. */
const UNSUPPORTED = /code [2346]$/;

interface Internals {
  _getModuleInstance(): Promise<void>;
  _contextMutex: unknown;
}

/**
 * The library's streams share one WebAssembly instance, so it lets one run at a time, which would stall the other
 * downloads of a batch. In place of that lock, each stream gets an instance of its own.
 */
export function giveEachStreamAnInstance(library: object): void {
  const internals = library as Internals;
  if (typeof internals._getModuleInstance !== "function" || !internals._contextMutex) {
    throw missingInternals("xz-decompress");
  }
  let lastInstance: Promise<void> = Promise.resolve();
  internals._contextMutex = {
    // The pause lets the previous stream take its instance before that is replaced.
    acquire: () =>
      lastInstance = lastInstance.then(() => sleep(0)).then(() => internals._getModuleInstance()),
    release: () => {},
  };
}
giveEachStreamAnInstance(XzReadableStream);

/** Decodes one xz stream with XZ Embedded in WebAssembly, for systems without the program. */
export async function* decodeXz(input: Chunks): Chunks {
  const source = new DecoderInput(input, INPUT_BYTES);
  try {
    yield* new XzReadableStream(source.readable);
  } catch (error) {
    if (source.failure) throw source.failure;
    if (!UNSUPPORTED.test(messageOf(error))) throw damaged("xz: the data is corrupt or cut short");
    throw missingProgram("xz");
  }
}
