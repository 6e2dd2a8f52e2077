/** The globs that choose paths. */
export interface Globs {
  include?: string[];
  exclude?: string[];
}

/** One step of a glob: a character that stands for itself, a test of one character, or `*`. */
type Token = string | ((character: string) => boolean) | typeof STAR;

const STAR = Symbol("*");

/**
 * Chooses the paths that match some `include` glob, if there is any, and no `exclude` glob. Globs are those of Python's
 * `fnmatch`: case counts, and `*` crosses `/`. A glob that matches a folder also matches all that is in it, and one
 * that ends in `/` matches only folders. A folder's path ends in `/`.
 */
export class PathFilter {
  readonly #include: Glob[];
  readonly #exclude: Glob[];
  readonly #unmatched: Set<Glob>;

  constructor({ include = [], exclude = [] }: Globs) {
    this.#include = [...new Set(include)].map((text) => new Glob(text));
    this.#exclude = exclude.map((text) => new Glob(text));
    this.#unmatched = new Set(this.#include);
  }

  /** Whether the globs choose `path`. */
  matches(path: string): boolean {
    if (this.#include.length + this.#exclude.length === 0) return true;
    const characters = [...path];
    const isMatch = (glob: Glob): boolean => glob.matches(characters);
    return (this.#include.length === 0 || this.#include.some(isMatch)) && !this.#exclude.some(isMatch);
  }

  /** Like `matches`, and notes which `include` globs have matched, for `unmatched`. */
  choose(path: string): boolean {
    for (const glob of this.#unmatched) if (glob.matches([...path])) this.#unmatched.delete(glob);
    return this.matches(path);
  }

  /** The `include` globs that have matched no path that was given to `choose`. */
  get unmatched(): string[] {
    return [...this.#unmatched].map(({ text }) => text);
  }

  /** False if no path in `folder` can be chosen, so that it need not be listed. */
  mayMatchIn(folder: string): boolean {
    const characters = [...folder];
    return (this.#include.length === 0 || this.#include.some((glob) => glob.mayMatchIn(characters))) &&
      !this.#exclude.some((glob) => glob.matchesAllIn(characters));
  }

  /** Every chosen path starts with one of these. They are sorted, and none starts with another. */
  get prefixes(): string[] {
    if (this.#include.length === 0) return [""];
    const sorted = [...new Set(this.#include.map(({ prefix }) => prefix))].sort();
    return sorted.filter((prefix) => sorted.find((other) => prefix.startsWith(other)) === prefix);
  }
}

class Glob {
  readonly text: string;
  /** The text before the first wildcard. */
  readonly prefix: string;
  /** Matches the path itself. A glob that ends in `/` has none. */
  readonly #itself: Token[] | undefined;
  /** Matches the paths inside a folder. */
  readonly #contents: Token[];

  constructor(text: string) {
    this.text = text;
    // Paths are relative, so a leading `./` or `/` can only mean the top folder.
    const tokens = tokensOf(text.replace(/^(?:\.?\/)+/, "") || (text && "*"));
    const isFolder = tokens.at(-1) === "/";
    this.#itself = isFolder ? undefined : tokens;
    this.#contents = isFolder ? [...tokens, STAR] : [...tokens, "/", STAR];
    const wildcard = tokens.findIndex((token) => typeof token !== "string");
    this.prefix = (wildcard < 0 ? tokens : tokens.slice(0, wildcard)).join("");
  }

  matches(path: string[]): boolean {
    return (this.#itself !== undefined && matches(this.#itself, path)) || matches(this.#contents, path);
  }

  matchesAllIn(folder: string[]): boolean {
    return matches(this.#itself?.at(-1) === STAR ? this.#itself : this.#contents, folder);
  }

  mayMatchIn(folder: string[]): boolean {
    const beforeStar = this.#contents.slice(0, Math.min(this.#contents.indexOf(STAR), folder.length));
    return beforeStar.every((token, index) => accepts(token, folder[index]));
  }
}

function tokensOf(glob: string): Token[] {
  const words = glob.match(/\[(?:![^]|[^!])[^\]]*\]|[^]/gu) ?? [];
  return words.map((word) => {
    if (word === "*") return STAR;
    if (word === "?") return () => true;
    return word.length > 2 ? setTest(word.slice(1, -1)) : word;
  });
}

function accepts(token: Token | undefined, character: string): boolean {
  return typeof token === "function" ? token(character) : token === character;
}

function setTest(set: string): (character: string) => boolean {
  const isNegated = set.startsWith("!");
  const ranges = [...set.slice(isNegated ? 1 : 0).matchAll(/([^])(?:-([^]))?/gu)];
  return (character) =>
    ranges.some(([, low, high = low]) => low <= character && character <= high) !== isNegated;
}

/** Not a regular expression, which takes exponential time for a glob with many stars. */
function matches(tokens: Token[], characters: string[]): boolean {
  let [next, lastStar, starEnd] = [0, -1, 0];
  for (let at = 0; at < characters.length;) {
    const token = tokens[next];
    if (token === STAR) [lastStar, starEnd] = [next++, at];
    else if (accepts(token, characters[at])) [next, at] = [next + 1, at + 1];
    else if (lastStar >= 0) [next, at] = [lastStar + 1, ++starEnd];
    else return false;
  }
  return tokens.slice(next).every((token) => token === STAR);
}
