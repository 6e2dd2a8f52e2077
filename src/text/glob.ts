/** The globs that choose paths. */
export interface Globs {
  include?: string[];
  exclude?: string[];
}

/** One step of a glob: `*`, or a test of one character. */
type Token = "*" | ((character: string) => boolean);

/**
 * A test of whether a path matches some `include` glob, if there is any, and no `exclude` glob. The globs are those of
 * Python's `fnmatch`: case counts, `*` crosses `/`, and a trailing `/` means all below.
 */
export function pathFilter({ include = [], exclude = [] }: Globs): (path: string) => boolean {
  const [wanted, unwanted] = [include.map(tokensOf), exclude.map(tokensOf)];
  if (wanted.length + unwanted.length === 0) return () => true;
  return (path) => {
    const characters = [...path];
    const isMatch = (tokens: Token[]): boolean => matches(tokens, characters);
    return (wanted.length === 0 || wanted.some(isMatch)) && !unwanted.some(isMatch);
  };
}

function tokensOf(glob: string): Token[] {
  const words = (glob.endsWith("/") ? `${glob}*` : glob).match(/\[(?:![^]|[^!])[^\]]*\]|[^]/gu) ?? [];
  return words.map((word) => {
    if (word === "*") return word;
    if (word.length > 2) return setTest(word.slice(1, -1));
    return (character) => word === "?" || word === character;
  });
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
    if (token === "*") [lastStar, starEnd] = [next++, at];
    else if (token?.(characters[at])) [next, at] = [next + 1, at + 1];
    else if (lastStar >= 0) [next, at] = [lastStar + 1, ++starEnd];
    else return false;
  }
  return tokens.slice(next).every((token) => token === "*");
}
