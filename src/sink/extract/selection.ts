import { pathFilter } from "../../text/glob.ts";
import { ArchiveError } from "../../util/errors.ts";
import { quoted } from "./archive_errors.ts";
import type { ExtractionOptions } from "./options.ts";

/** Which entries `--include` and `--exclude` choose. As in tar, globs see names before `--strip-components`. */
export class Selection {
  readonly #isChosen: (name: string) => boolean;
  readonly #unmatched: Map<string, (name: string) => boolean>;
  #hasChosen = false;
  #exampleName?: string;

  constructor({ include = [], exclude = [] }: ExtractionOptions) {
    this.#isChosen = pathFilter({
      include: include.flatMap(withContents),
      exclude: exclude.flatMap(withContents),
    });
    this.#unmatched = new Map(include.map((glob) => [glob, pathFilter({ include: withContents(glob) })]));
  }

  /** Whether the globs choose `name`. A folder's name ends in a slash. */
  matches(name: string): boolean {
    return this.#isChosen(relative(name));
  }

  /** Like `matches`, and notes the entry for `check`. Call it once for each entry. */
  choose(name: string, isFolder: boolean): boolean {
    const path = relative(isFolder && !name.endsWith("/") ? `${name}/` : name);
    for (const [glob, isMatch] of this.#unmatched) if (isMatch(path)) this.#unmatched.delete(glob);
    const isChosen = this.#isChosen(path);
    this.#hasChosen ||= isChosen;
    if (!isFolder) this.#exampleName ??= path;
    return isChosen;
  }

  /** Throws if the globs left nothing of the archive's files. Returns the `--include` globs that matched no entry. */
  check(): string[] {
    if (this.#hasChosen || this.#exampleName === undefined) return [...this.#unmatched.keys()];
    throw new ArchiveError(
      `--include and --exclude choose none of its entries; globs must match whole names, such as ${
        quoted(this.#exampleName)
      }`,
    );
  }
}

/** A glob that names a folder also names all that is in it. */
function withContents(glob: string): string[] {
  const plain = relative(glob);
  return plain.endsWith("/") ? [plain] : [plain, `${plain}/`];
}

function relative(name: string): string {
  return name.replace(/^(\.?\/)+/, "");
}
