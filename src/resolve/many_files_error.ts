import { UsageError } from "../util/errors.ts";

/** A source's URL names a folder, where one file is needed. */
export class ManyFilesError extends UsageError {
  constructor(url: string) {
    super(`${url} is a folder; name one of its files, or use downloadAll`);
  }
}
