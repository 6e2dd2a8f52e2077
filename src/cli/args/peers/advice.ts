import { UsageError } from "../../../util/errors.ts";
import { optionSpelled, parseArguments, unknownOption } from "../parse.ts";
import { commandLine } from "./command_line.ts";
import { readAs, type ReadFlag, type Reading } from "./reading.ts";
import { flagsOf, GUESSES, type Habit, PEERS } from "./table.ts";

/** Where haul's output goes. */
export interface Surroundings {
  isStdoutTerminal: boolean;
  /** Anywhere else, a message may end up in a log. */
  isStderrTerminal: boolean;
}

/** The refusal of a line that is meant for curl, wget or aria2, with haul's command for it; nothing for any other line. */
export function refusalOf(args: string[], surroundings: Surroundings): UsageError | undefined {
  // `-force` would read as a cluster of letters.
  if (args.some((arg) => /^-[^-]./.test(arg) && optionSpelled(`-${arg}`))) return undefined;
  const named = PEERS.find((peer) => args[0] === peer || args[0] === `${peer}c`);
  const readings = named ? [readAs(named, args.slice(1))] : PEERS.map((peer) => readAs(peer, args));
  const [reading] = readings.sort((a, b) => strain(a) - strain(b));
  const foreign = reading.flags.filter(isForeign);
  if (reading.unknown.length > 0) return unreadable(reading.unknown[0]);
  if (foreign.length === 0 && !named) return undefined;
  const blocking = foreign.find(({ habit }) => habit.lacks);
  if (blocking) {
    return new UsageError(`${describe([blocking])}; haul ${blocking.habit.lacks}`);
  }
  const prints = !surroundings.isStdoutTerminal && (named === "curl" || foreign.some(marksCurlCommand));
  const commands = commandsFor(reading, prints);
  if (reading.strays.length > 1 || !commands.every(isValid)) return undefined;
  const line = commandLine(commands, surroundings.isStderrTerminal);
  const dropped = foreign.filter(({ habit }) => habit.haul === undefined);
  const unexplained = spellings(dropped.filter(({ habit }) => !habit.note));
  const parts = [
    foreign.length > 0 ? describe(foreign) : `${args[0]} is another program`,
    ...new Set(dropped.flatMap(({ habit }) => habit.note ?? [])),
    ...unexplained.length > 0 ? [`haul has nothing like ${unexplained.join(" ")}`] : [],
    `${line.isMasked ? "with your secrets in place of ***, " : ""}use: ${line.text}`,
  ];
  return new UsageError(parts.join("; "));
}

/** For a flag of haul's own, the parser's message is the better one. */
function unreadable(spelling: string): UsageError | undefined {
  if (optionSpelled(spelling)) return undefined;
  const habits = PEERS.flatMap(flagsOf).filter((flag) => flag.spelling === spelling).map(({ habit }) =>
    habit
  );
  const known = new Set(habits.map(adviceFor));
  const advice = GUESSES.find(([spellings]) => spellings.split(" ").includes(spelling))?.[1] ??
    (known.size === 1 ? [...known][0] : undefined);
  if (advice) return new UsageError(`haul has no ${spelling}; ${advice}`);
  // The peers give it several meanings, and its value fits none.
  return known.size > 1
    ? new UsageError(`haul has no ${spelling}; see haul --help-all`)
    : unknownOption(spelling);
}

/** What to do without a peer's flag, where its value is missing or wrong and so no command can be made. */
function adviceFor({ haul, lacks, note }: Habit): string {
  if (note) return note;
  if (lacks) return `it ${lacks}`;
  const own = optionSpelled(haul?.split(/[ =]/)[0] ?? "");
  return own ? `use --${own.name}${own.value ? ` ${own.value[0]}` : ""}` : "leave it out";
}

/** A line with these was copied from a curl command. One other flag of curl's is only a guess at haul's options. */
function marksCurlCommand({ owner, spelling }: ReadFlag): boolean {
  return owner === "curl" && /^(-[sSL]|--silent|--location)$/.test(spelling);
}

/** How much has to be assumed for a reading to be what was meant. */
function strain({ peer, flags, urls, strays, unknown }: Reading): number {
  const borrowed = flags.map(({ owner }) => owner === peer ? 0 : owner === "haul" ? 1 : 3);
  return borrowed.reduce((sum: number, cost) => sum + cost, 0) + 20 * unknown.length + 2 * strays.length +
    (urls.length === 0 ? 5 : 0);
}

/** Whether haul lacks the flag, or takes it to mean something else. */
function isForeign({ spelling, owner, translation }: ReadFlag): boolean {
  const own = optionSpelled(spelling);
  return owner !== "haul" && (!own || translation.length !== 1 || optionSpelled(translation[0][0]) !== own);
}

function spellings(flags: ReadFlag[]): string[] {
  return [...new Set(flags.map(({ spelling }) => spelling))];
}

/** Like "-c is wget's (here -c is --concurrency)". */
function describe(flags: ReadFlag[]): string {
  const owners = [...Map.groupBy(flags, ({ owner }) => owner)].map(([owner, owned]) => {
    const names = spellings(owned);
    return `${names.join(" ")} ${names.length > 1 ? "are" : "is"} ${owner}'s`;
  });
  const clashes = spellings(flags).flatMap((spelling) => {
    const own = spelling.length === 2 && optionSpelled(spelling);
    return own ? [`${spelling} is --${own.name}`] : [];
  });
  return owners.join(", ") + (clashes.length > 0 ? ` (here ${clashes.join(", ")})` : "");
}

/** The arguments of each haul command that it takes. `mayPrint`: a pipe or a file waits for what curl would print. */
function commandsFor(reading: Reading, mayPrint: boolean): string[][] {
  const translated = reading.flags.flatMap(({ translation }) => translation);
  const keyOf = ([flag]: string[]): string | undefined => optionSpelled(flag)?.key;
  const has = (...keys: string[]): boolean => translated.some((words) => keys.includes(keyOf(words)!));
  const urls = [...reading.urls, ...translated.filter(([word]) => word[0] !== "-").flat()];
  if (urls.length === 0 && !has("input")) urls.push("URL");
  // The peers allow these together. Here -N and --continue each decide alone what becomes of an existing file.
  const overruled = has("update") ? ["continue", "force"] : has("continue") ? ["force"] : [];
  const flags = merged(
    translated.filter((words) => words[0][0] === "-" && !overruled.includes(keyOf(words)!)),
  );

  const outputs = translated.filter((words) => keyOf(words) === "output");
  if (urls.length > 1 && outputs.length === urls.length) {
    const shared = flags.filter((words) => keyOf(words) !== "output").flat();
    return urls.map((url, index) => [...shared, ...outputs[index], url]);
  }
  const isOneFile = has("output") || new Set(urls.map((url) => url.split("/").at(-1))).size === 1;
  if (reading.peer === "aria2" && urls.length > 1 && isOneFile) {
    return [[
      ...flags.flat(),
      urls[0],
      ...urls.slice(1).flatMap((url) => ["--mirror", url]),
      ...reading.strays,
    ]];
  }
  // curl prints what it is not told to save.
  const prints = reading.peer === "curl" && mayPrint && urls.length === 1 &&
    reading.strays.length === 0 &&
    !reading.flags.some(({ spelling }) => /^(-[OJ]|--remote-.*name.*)$/.test(spelling)) &&
    !has("output", "dir", "extract", "discard", "upload", "input", "recursive", "continue", "update", "json");
  return [[...flags.flat(), ...urls, ...prints ? ["-"] : reading.strays]];
}

/** Each flag once, with its last value. A user and a password, which wget and aria2 take apart, become one value. */
function merged(flags: string[][]): string[][] {
  const groups = Map.groupBy(flags, ([flag]) => optionSpelled(flag) ?? flag);
  return [...groups].flatMap(([option, uses]) => {
    if (typeof option !== "string" && option.repeats) return uses;
    if (option !== optionSpelled("-u")) return [uses.at(-1)!];
    const values = uses.map(([, value]) => value);
    const user = values.findLast((value) => value[0] !== ":") ?? "";
    return [["-u", user + (values.findLast((value) => value[0] === ":") ?? "")]];
  });
}

function isValid(args: string[]): boolean {
  try {
    return parseArguments(args).command === "download";
  } catch {
    return false;
  }
}
