import { HaulError, UsageError } from "../../../util/errors.ts";
import { BlockedError, MissingError } from "../../../khinsider/site/errors.ts";
import type { Choice, Plan, Planner } from "../../../khinsider/album/plan.ts";
import type { Match } from "../../../khinsider/site/search_page.ts";
import type { Site } from "../../../khinsider/site/site.ts";
import type { Flags } from "../../args/options.ts";
import { screen } from "../../display/screen.ts";
import { printMatches } from "./output.ts";
import { looksLikeSlugs, readInput, readSources, type Source, trySlugs, urlSource } from "./sources.ts";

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
  const named = await readSources(words, flags.input, site, signal);
  const title = named ? "" : words.join(" ").trim();
  if (flags.pick !== undefined && !title) {
    throw new UsageError("--pick chooses among a title's matches; give a title, or leave it out");
  }
  if (named) return named;
  // On a terminal a plain word such as `portal` asks for a list, although some album may have it as its slug.
  const isLoneWord = words.length === 1 && title === title.toLowerCase() && !canPrompt(flags);
  const triesSlugsFirst = flags.pick === undefined && (looksLikeSlugs(words) || isLoneWord);
  const bySlug = triesSlugsFirst ? await trySlugs(words, site, signal) : undefined;
  if (bySlug) return bySlug;
  if (canPrompt(flags)) return undefined;
  if (title) {
    const matches = await site.search(title, signal);
    if (matches.length > 0) return [urlSource(pickMatch(title, matches, flags), site)];
    const found = triesSlugsFirst ? undefined : await trySlugs(words, site, signal);
    if (found) return found;
    throw new MissingError(`no album matches "${title}"; try fewer or shorter words`);
  }
  if (!Deno.stdin.isTerminal()) return readInput("-", site, signal);
  throw new UsageError("no album was given; give a title, an album's URL or a saved page");
}

function pickMatch(title: string, matches: Match[], flags: Flags): string {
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
  { planner, choice, atOnce, signal, warn }: {
    planner: Planner;
    choice: Choice;
    atOnce: number;
    signal: AbortSignal;
    warn(message: string): void;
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
        const { name, maybeHeading } = group[index];
        if (maybeHeading && error instanceof MissingError && result.status === "rejected") {
          warn(`${name} is no album, so it is skipped as a heading; start it with # to say so`);
        } else failures.push({ name, error });
      }
    });
    const blocks = loaded.flatMap((result) => result.status === "rejected" ? result.reason : [])
      .filter((error) => error instanceof BlockedError);
    if (blocks.length === atOnce) throw blocks[0];
  }
  return { plans: [...plans.values()], failures };
}
