import { isJoined } from "../../../khinsider/album/album_list.ts";
import { type Choice, pathOf, type Plan } from "../../../khinsider/album/plan.ts";
import type { Match } from "../../../khinsider/site/search_page.ts";
import { formatRanges } from "../../../khinsider/album/selection.ts";
import { printable } from "../../../text/printable.ts";
import { count, formatSize } from "../../../text/units.ts";
import { write } from "../../display/screen.ts";

/** Everything about a match, on one line. */
export function describeMatch({ title, platforms, type, year }: Match): string {
  return [title, platforms, type, year].filter(Boolean).join(" · ");
}

/** Lists matches with the numbers that `--pick` takes: for people on stderr, or as JSON on stdout. */
export function printMatches(matches: Match[], asJson: boolean): void {
  const digits = String(matches.length).length;
  const lines = matches.map((match, index) =>
    asJson
      ? JSON.stringify({ event: "match", pick: index + 1, ...match })
      : `${String(index + 1).padStart(digits)}  ${describeMatch(match)}`
  );
  printLines(asJson ? Deno.stdout : Deno.stderr, lines);
}

/** What is about to be downloaded, on one line. */
export function describePlan({ album, tracks, covers, folder }: Plan): string {
  const size = tracks.reduce((sum, { track, extension }) => sum + (track.sizes.get(extension) ?? 0), 0);
  const chosen = tracks.length < album.tracks.length ? `${tracks.length} of ` : "";
  const formats = [...new Set(tracks.map(({ extension }) => extension.toUpperCase()))].join(" and ");
  const pictures = covers.length > 0 ? ` and ${count(covers.length, "cover")}` : "";
  const details = `(${formats}, about ${formatSize(size)})`;
  return `${chosen}${count(album.tracks.length, "track")} ${details}${pictures} into ${folder}`;
}

/** The arguments that stand for a user's answers. */
export function describeAnswers(plans: Plan[], { formats, ranges, tag }: Choice): string {
  // Escaped, these mean the same to the site and nothing to a shell.
  const names = plans.map(({ album }) =>
    isJoined(album.slug) && /^\w[\w.-]+$/.test(album.slug)
      ? album.slug
      : album.url.replace(/[^\w:/.%?=[\]-]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`)
  );
  const positions = formatRanges([
    ...new Set(plans.flatMap(({ tracks }) => tracks.map(({ track }) => track.position))),
  ]);
  return [...names, formats && `--format ${formats}`, ranges && `--tracks ${positions}`, tag && "--tag"]
    .filter(Boolean).join(" ");
}

/** Prints a dry run's files on stdout. */
export function printPlan(plan: Plan, asJson: boolean): void {
  const tracks = plan.tracks.filter(({ format }) => format).map((planned) => ({
    kind: "track",
    url: planned.url,
    path: pathOf(planned),
    track: planned.track.position,
    title: planned.track.title,
    format: planned.format,
    fallback: planned.format !== plan.format,
    size: planned.track.sizes.get(planned.extension),
  }));
  const others = [
    ...plan.covers.map((cover) => ({ kind: "cover", url: cover.url, path: pathOf(cover) })),
    { kind: "playlist", url: plan.album.url, path: plan.playlist },
  ].map((file) => ({ ...file, size: null }));
  const note = `  (no ${plan.format.toUpperCase()})`;
  const lines = [...tracks, ...others].map((file) =>
    asJson
      ? JSON.stringify({ event: "plan", album: plan.album.title, ...file })
      : `${(file.size ? formatSize(file.size) : "").padStart(9)}  ${file.path}${
        "fallback" in file && file.fallback ? note : ""
      }`
  );
  printLines(Deno.stdout, lines);
}

function printLines(stream: typeof Deno.stdout, lines: string[]): void {
  write(stream, `${lines.map(printable).join("\n")}\n`);
}
