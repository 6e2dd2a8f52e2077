import { hasScheme } from "../../http/url.ts";
import { UsageError } from "../../util/errors.ts";
import { readAddress } from "./address.ts";
import { OPTIONS } from "./options.ts";
import { commandNamed, type Invocation, parseArguments, takesUrl } from "./parse.ts";

const ARCHIVE = /\.(tar|t[gxb]z2?|zip|gz|xz|bz2|zst|lz4)([?#]|$)/i;

/** A flag and the word after it that haul could read, but that far more likely come from curl, wget or aria2. */
const SUSPECTS: RegExp[] = [
  /^-[a-z]*k \d+[KM]$/,
  /^-[a-z]*m \d{1,3}$/,
  /^-[a-z]*d ([@{]|[^/]*=.*&)/s,
  /^--(mirror|include) -/,
  /^--wait [\d.]+[smhd]?$/,
];

/** Parses a command line. One that is meant for curl, wget or aria2 is refused, with haul's command for it. */
export async function readInvocation(args: string[]): Promise<Invocation> {
  let outcome: Invocation | UsageError;
  try {
    outcome = parseArguments(args);
    if (outcome.command !== "download" || !isSuspect(args, outcome)) return outcome;
  } catch (error) {
    if (!(error instanceof UsageError) || commandNamed(args[0]) !== "download") throw error;
    outcome = error;
  }
  const { refusalOf } = await import("./peers/advice.ts");
  const surroundings = {
    isStdoutTerminal: Deno.stdout.isTerminal(),
    isStderrTerminal: Deno.stderr.isTerminal(),
  };
  outcome = refusalOf(args, surroundings) ?? outcome;
  if (outcome instanceof UsageError) throw outcome;
  return outcome;
}

function isSuspect(args: string[], { words, flags }: Invocation): boolean {
  if (/^(curl|wget|aria2c?)$/.test(args[0])) return true;
  const pairs = args.slice(1).map((next, index) => `${args[index]} ${next}`);
  if (pairs.some((pair) => SUSPECTS.some((suspect) => suspect.test(pair)))) return true;
  const hasProxy = pairs.some((pair) => /^-[a-z]*x (\w+:\/\/[^/]+|[\w.-]+:\d+)\/?$/i.test(pair));
  if (hasProxy && words.filter((word) => hasScheme(word) || readAddress(word)).length > 1) return true;
  // `ARCHIVE -x 16` unpacks into the folder 16, and aria2 allows no more than 16.
  const counts = pairs.flatMap((pair) => /^-[a-z]*x (\d+)$/.exec(pair)?.[1] ?? []);
  if (counts.some((count) => count === words[0] || (+count <= 16 && !ARCHIVE.test(words[0])))) return true;
  // A switch of theirs that takes a value here has swallowed the URL.
  return words.length === 0 && flags.input === undefined &&
    OPTIONS.some((option) =>
      (option.key === "mirror" || !takesUrl(option)) && hasScheme([flags[option.key]].flat(2).join(":"))
    );
}
