import { HaulError, UsageError } from "../../util/errors.ts";
import { BlockedError, MissingError } from "../../khinsider/errors.ts";
import type { Choice, Plan, Planner } from "../../khinsider/plan.ts";
import type { Site } from "../../khinsider/site.ts";
import type { Flags } from "../options.ts";
import { screen } from "../screen.ts";
import { printMatches } from "./output.ts";
import { readInput, readSources, type Source, urlSource } from "./sources.ts";

/** An album that could not be planned. */
export type Failure = { name: string; error: HaulError };

/** Whether there is someone to ask, and nothing says that a script is running haul. */
function canPrompt(flags: Flags): boolean {
  return Deno.stdin.isTerminal() && screen.isLive && !flags.json && flags.pick === undefined;
}

/** The albums that the command line and stdin settle; undefined if the user is to be asked. */
export async function findSources(
  words: string[],
  flags: Flags,
  site: Site,
  signal: AbortSignal,
): Promise<Source[] | undefined> {
  const named = await readSources(words, site, signal);
  const title = named ? "" : words.join(" ").trim();
  if (flags.pick !== undefined && !title) {
    throw new UsageError("--pick chooses among a title's matches; give a title, or leave it out");
  }
  if (named) return named;
  if (canPrompt(flags)) return undefined;
  if (title) return [urlSource(await pickMatch(title, flags, site, signal), site)];
  if (!Deno.stdin.isTerminal()) return readInput("-", site, signal);
  throw new UsageError("no album was given; give a title, an album's URL or a saved page");
}

async function pickMatch(title: string, flags: Flags, site: Site, signal: AbortSignal): Promise<string> {
  const matches = await site.search(title, signal);
  if (matches.length === 0) throw new MissingError(`no album matches "${title}"; try fewer or shorter words`);
  const match = matches[(flags.pick ?? (matches.length === 1 ? 1 : 0)) - 1];
  if (match) return match.url;
  printMatches(matches, flags.json === true);
  const problem = flags.pick === undefined
    ? `${matches.length} albums match "${title}"`
    : `there is no match ${flags.pick}`;
  throw new UsageError(`${problem}; choose one with --pick N, from 1 to ${matches.length}`);
}

/**
 * Plans every album once, loading `atOnce` at a time. A failure is thrown only if the album is the only one, or if
 * a whole group was blocked.
 */
export async function planAlbums(
  sources: Source[],
  { planner, choice, atOnce, signal }: {
    planner: Planner;
    choice: Choice;
    atOnce: number;
    signal: AbortSignal;
  },
): Promise<{ plans: Plan[]; failures: Failure[] }> {
  const plans = new Map<string, Plan>();
  const failures: Failure[] = [];
  for (let start = 0; start < sources.length; start += atOnce) {
    const group = sources.slice(start, start + atOnce);
    const loaded = await Promise.allSettled(group.map(async (source) => await source.load(signal)));
    signal.throwIfAborted();
    loaded.forEach((result, index) => {
      try {
        if (result.status === "rejected") throw result.reason;
        const album = result.value;
        if (!plans.has(album.slug)) plans.set(album.slug, planner.plan(album, choice));
      } catch (error) {
        if (!(error instanceof HaulError) || sources.length === 1) throw error;
        failures.push({ name: group[index].name, error });
      }
    });
    const blocks = loaded.flatMap((result) => result.status === "rejected" ? result.reason : [])
      .filter((error) => error instanceof BlockedError);
    if (blocks.length === atOnce) throw blocks[0];
  }
  return { plans: [...plans.values()], failures };
}
