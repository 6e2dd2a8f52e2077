import { partPath } from "../naming/part_names.ts";
import { PartFile } from "../sink/file/part_file.ts";
import { inspectPath } from "../util/files.ts";

/** Deletes the partial files of the download that would end as `path`. Resolves to whether there were any. */
export function deletePartial(path: string, options: { partsDir?: string } = {}): Promise<boolean> {
  return Promise.try(() => {
    const places = new Set([false, true].map((inBatch) => partPath(path, options.partsDir, inBatch)));
    const found = [...places].filter((place) => inspectPath(place) ?? inspectPath(`${place}.json`));
    for (const place of found) {
      // Claiming it first makes sure that no download is using it.
      const part = PartFile.claim(place);
      try {
        part.remove();
      } finally {
        part.release();
      }
    }
    return found.length > 0;
  });
}
