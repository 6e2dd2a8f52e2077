import { UsageError } from "../../util/errors.ts";
import { type Command, COMMANDS, type Flags, type Listed, OPTIONS } from "./options.ts";

/** A command line, taken apart. */
export interface Invocation {
  command: Command;
  /** What is neither the command nor an option. */
  words: string[];
  flags: Flags;
}

/** Reads `--name value`, `--name=value`, `-n value`, `-nvalue`, `-abc` and `--`, in any order. */
export function parseArguments(args: string[]): Invocation {
  const flags: Record<string, unknown> = {};
  const given = new Set<Listed>();
  const words: string[] = [];
  const rest = [...args];
  const take = (spelled: string, attached: string | undefined): Listed => {
    const option = lookUp(spelled);
    const value = valueFor(option, spelled, option.value ? attached ?? rest.shift() : attached);
    flags[option.key] = option.repeats ? [...flags[option.key] as unknown[] ?? [], value] : value;
    given.add(option);
    return option;
  };
  for (let argument; (argument = rest.shift()) !== undefined;) {
    if (argument === "--") words.push(...rest.splice(0));
    else if (argument.startsWith("--")) take(argument.split("=")[0], /=(.*)/s.exec(argument)?.[1]);
    else if (!argument.startsWith("-") || argument === "-") words.push(argument);
    else {
      if (OPTIONS.some(({ name }) => name === argument.slice(1))) {
        throw new UsageError(`unknown option ${argument}; did you mean -${argument}?`);
      }
      for (let index = 1; index < argument.length; index++) {
        const spelled = `-${argument[index]}`;
        if (!optionSpelled(spelled) && argument.length > 2 && commandNamed(words[0]) === "khinsider") {
          throw new UsageError(
            `unknown option ${argument}; if that is an album, give its URL, or put it last, after --`,
          );
        }
        const attached = lookUp(spelled).value && argument.slice(index + 1).replace(/^=/, "");
        if (take(spelled, attached || undefined).value) break;
      }
    }
  }
  if (words[0] === "help" || words[0] === "version") flags[words.shift()!] = true;
  const command = commandNamed(words[0]);
  if (command !== "download") words.shift();
  for (const { name, commands } of given) {
    if (commands.includes(command)) continue;
    const home = commands.includes("download") ? "plain downloads" : `haul ${commands[0]}`;
    throw new UsageError(`--${name} does not apply here; it is an option of ${home}`);
  }
  return { command, words, flags };
}

export function commandNamed(word: string | undefined): Command {
  const commands = Object.keys(COMMANDS) as Command[];
  return commands.find((command) => (COMMANDS[command].words as readonly unknown[]).includes(word)) ??
    "download";
}

export function optionSpelled(spelled: string): Listed | undefined {
  return OPTIONS.find(({ name, short, aliases }) =>
    spelled === `--${name}` || spelled === `-${short}` ||
    (spelled.startsWith("--") && aliases?.includes(spelled.slice(2)))
  );
}

export function takesUrl({ value }: Listed): boolean {
  return /URL|SUM|LIST/.test(value?.[0] ?? "");
}

export function unknownOption(spelled: string): UsageError {
  const names = OPTIONS.flatMap(({ name, aliases = [] }) => [name, ...aliases]);
  const guess = spelled.startsWith("--") && closest(spelled.slice(2), names);
  return new UsageError(
    `unknown option ${spelled}; ${guess ? `did you mean --${guess}?` : "see haul --help-all"}`,
  );
}

function lookUp(spelled: string): Listed {
  const option = optionSpelled(spelled);
  if (!option) throw unknownOption(spelled);
  return option;
}

function valueFor({ value }: Listed, spelled: string, text: string | undefined): unknown {
  if (!value) {
    if (text === undefined || text === "true" || text === "false") return text !== "false";
    throw new UsageError(`${spelled} takes no value; leave out the "=" and what follows`);
  }
  const [name, kind] = value;
  const isAnotherOption = OPTIONS.some((option) =>
    text === `--${option.name}` || text === `-${option.short}`
  );
  const read = text === undefined || isAnotherOption ? undefined : kind.read(text);
  if (read !== undefined) return read;
  // A malformed header may still be a secret, and so may a URL that was taken for the value.
  const shown = text?.includes("://") ? "a URL" : `"${text}"`;
  throw new UsageError(
    `${spelled} needs ${kind.expects}${text && name !== "HEADER" ? `, not ${shown}` : ""}`,
  );
}

/** The candidate that `typed` is most likely a slip for. */
export function closest(typed: string, candidates: string[]): string | undefined {
  if (typed.length < 2 || typed.length > 40) return undefined;
  const [best] = candidates.map((candidate) => ({
    candidate,
    distance: editDistance(typed.toLowerCase(), candidate),
  }))
    .sort((a, b) => a.distance - b.distance);
  if (best.distance <= Math.max(typed.length > 3 ? 2 : 1, typed.length / 3)) return best.candidate;
  return candidates.find((candidate) => candidate.startsWith(typed) || typed.startsWith(candidate));
}

function editDistance(one: string, other: string): number {
  let row = Array.from({ length: other.length + 1 }, (_, index) => index);
  for (let i = 0; i < one.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < other.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (one[i] === other[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[other.length];
}
