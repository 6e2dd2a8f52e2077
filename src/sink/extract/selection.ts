import { PathFilter } from "../../text/glob.ts";
import { ArchiveError } from "../../util/errors.ts";
import { quoted } from "./archive_errors.ts";
import type { ExtractionOptions } from "./options.ts";

/** Which entries `--include` and `--exclude` choose. As in tar, globs see names before `--strip-components`. */
export class Selection {
  readonly #filter: PathFilter;
  readonly #includeCount: number;
  #hasChosen = false;
  #exampleName?: string;

  constructor(options: ExtractionOptions) {
    this.#filter = new PathFilter(options);
    this.#includeCount = this.#filter.unmatched.length;
  }

  /** Whether the globs choose `name`. A folder's name ends in a slash. */
  matches(name: string): boolean {
    return this.#filter.matches(relative(name));
  }

  /** Like `matches`, and notes the entry for `check`. Call it once for each entry. */
  choose(name: string, isFolder: boolean): boolean {
    const path = relative(isFolder && !name.endsWith("/") ? `${name}/` : name);
    const isChosen = this.#filter.choose(path);
    // The entry "./" stands for the destination itself, so choosing it alone is choosing nothing.
    this.#hasChosen ||= isChosen && path !== "";
    if (!isFolder) this.#exampleName ??= path;
    return isChosen;
  }

  /** Throws if the globs left nothing of the archive. Returns a warning if some `--include` matched no entry. */
  check(): string | undefined {
    const { unmatched } = this.#filter;
    const named = unmatched.length > 0
      ? `no entry matches --include ${unmatched.map(quoted).join(", ")}`
      : undefined;
    if (this.#hasChosen || this.#exampleName === undefined) return named;
    throw new ArchiveError(
      named && unmatched.length === this.#includeCount
        ? `${named}; a glob must match a whole name, such as ${quoted(this.#exampleName)}`
        : "--exclude leaves none of its entries; exclude less, as it wins over --include",
    );
  }
}

function relative(name: string): string {
  return name.replace(/^(\.?\/)+/, "");
}
