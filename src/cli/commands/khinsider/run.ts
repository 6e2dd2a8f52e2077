import { HaulError } from "../../../util/errors.ts";
import { basicAuthorization, SECRET_NAME } from "../../../http/url.ts";
import { type Choice, missingFormat, pathOf, type Plan, Planner } from "../../../khinsider/album/plan.ts";
import { parseFormats, parseRanges } from "../../../khinsider/album/selection.ts";
import { Site } from "../../../khinsider/site/site.ts";
import { count } from "../../../text/units.ts";
import { openEngine } from "../../../api/options.ts";
import { Events } from "../../display/events.ts";
import { EXIT_CODES } from "../../exit_codes.ts";
import type { Flags } from "../../args/options.ts";
import { createReporter } from "../../display/reporter.ts";
import { batchOptions } from "../../args/settings.ts";
import { type Failure, findSources, planAlbums } from "./choose.ts";
import { downloadAlbums, type Run } from "./download.ts";
import { describeAnswers, describePlan, printPlan } from "./output.ts";

const CONNECTIONS_PER_HOST = 8;

/** Runs `haul khinsider` and gives its exit code. */
export async function runKhinsider(words: string[], given: Flags, signal: AbortSignal): Promise<number> {
  const choice: Choice = {
    formats: given.format === undefined ? undefined : parseFormats(given.format),
    ranges: given.tracks === undefined ? undefined : parseRanges(given.tracks),
    tag: given.tag,
  };
  const { maxConnPerHost, maxConcurrentFiles: filesAtOnce } = limitsOf(given);
  const [shared, credentials] = takeCredentials(given);
  // The plan's paths already start with the folder.
  const flags: Flags = { ...shared, maxConnPerHost, maxConcurrentFiles: filesAtOnce, dir: undefined };
  const planner = new Planner(given.dir, !given.noCovers);
  const engine = openEngine(batchOptions(flags));
  try {
    // A bad --cookies file is better heard of before the questions than after.
    await engine.network.client;
    const site = new Site(engine.network, flags.site, credentials);
    const run: Run = { flags, engine, site, reporter: createReporter(flags), signal, filesAtOnce };
    const sources = await findSources(words, flags, site, signal);
    const warn = (message: string): void => run.reporter.notice({ level: "warn", message });
    const planning = { planner, choice, atOnce: maxConnPerHost, signal, warn };
    if (sources) {
      const { plans, failures } = await planAlbums(sources, planning);
      return await carryOut(plans, failures, run);
    }
    const { askForAlbums } = await import("./dialogue.ts");
    const answers = await askForAlbums(words.join(" ").trim(), choice, site, signal);
    if (!answers) return EXIT_CODES.interrupted.code;
    const { albums, choice: answered } = answers;
    const { plans, failures } = await planAlbums(albums, { ...planning, choice: answered });
    if (plans.length > 0) {
      const message = `next time, these arguments skip the questions: ${describeAnswers(plans, answered)}`;
      run.reporter.notice({ level: "info", message });
    }
    return await carryOut(plans, failures, run);
  } finally {
    engine.close();
  }
}

/** The site is a small one, so both limits are always set. Left out, they would grow for as long as that adds speed. */
export function limitsOf(given: Flags): { maxConnPerHost: number; maxConcurrentFiles: number } {
  const maxConnPerHost = given.maxConnPerHost ?? Math.max(CONNECTIONS_PER_HOST, given.concurrency ?? 0);
  return { maxConnPerHost, maxConcurrentFiles: given.maxConcurrentFiles ?? maxConnPerHost };
}

function carryOut(plans: Plan[], failures: Failure[], run: Run): Promise<number> | number {
  for (const plan of plans) announce(plan, run);
  return run.flags.dryRun ? dryRun(plans, failures, run) : downloadAlbums(plans, failures, run);
}

function announce(plan: Plan, { reporter }: Run): void {
  const { title, tracks, statedCount = 0 } = plan.album;
  const warn = (problem: string): void => reporter.notice({ level: "warn", message: `${title}: ${problem}` });
  if (statedCount > tracks.length) {
    warn(`the page speaks of ${count(statedCount, "file")} but lists only ${tracks.length}`);
  }
  if (plan.format !== plan.formats[0]) {
    warn(`no ${plan.formats[0].toUpperCase()}, taking ${plan.format.toUpperCase()}`);
  }
  reporter.notice({ level: "info", message: describePlan(plan) });
}

function dryRun(plans: Plan[], failures: Failure[], { flags, reporter }: Run): number {
  for (const plan of plans) printPlan(plan, flags.json === true);
  const lacking = plans.flatMap((plan) =>
    plan.tracks.filter(({ format }) => !format).map((planned): Failure => ({
      name: pathOf(planned),
      error: missingFormat("the track", plan.formats, [...planned.track.sizes.keys()]),
    }))
  );
  for (const { name, error } of [...failures, ...lacking]) {
    const message = `${name}: ${error.message}`;
    reporter.notice({ level: "error", message });
    if (flags.json) new Events().error(new HaulError(error.code, message));
  }
  return EXIT_CODES[failures.length + lacking.length > 0 ? "failed" : "ok"].code;
}

/** Keeps the user's secrets out of the flags: they are for the site, not for whichever file host a page names. */
function takeCredentials({ user, header = [], ...rest }: Flags): [Flags, [string, string][]] {
  const credentials = header.filter(([name]) => SECRET_NAME.test(name));
  if (user) credentials.unshift(["authorization", basicAuthorization(user)]);
  return [{ ...rest, header: header.filter(([name]) => !SECRET_NAME.test(name)) }, credentials];
}
