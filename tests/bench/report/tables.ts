import { GiB, MiB } from "../../support/bytes.ts";
import { baselineOf, type Outcome, outcomeOf, type Result, type Verdict } from "../scenario.ts";
import { TOOL_NAMES } from "../tools.ts";
import { asCount, asMegabytes, asPercent, asRatio, asTime } from "../units.ts";
import { referenceOf } from "./reference.ts";

function table(header: string[], rows: string[][]): string {
  const widths = header.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column].length))
  );
  const line = (cells: string[]) =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [header, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

function section(introduction: string, header: string[], rows: string[][]): string[] {
  return rows.length > 0 ? [introduction, table(header, rows)] : [];
}

function verdictsCell({ verdicts }: Result, about: Verdict["about"]): string {
  return verdicts.filter((verdict) => verdict.about === about).map(({ target, status, measured }) =>
    `${target}: ${status === "missed" ? "**missed**" : status}${measured ? ` (${measured})` : ""}`
  ).join("; ");
}

function timeCell(outcome: Outcome | undefined, reference?: number): string {
  if (!outcome?.figures) return outcome?.failure ?? "";
  const { seconds } = outcome.figures;
  return reference ? `${asRatio(seconds / reference)} (${asTime(seconds)})` : asTime(seconds);
}

function raceRow(result: Result): string[] {
  const { name, work, limit, outcomes } = result;
  const times = TOOL_NAMES.map((tool) => timeCell(outcomeOf(outcomes, tool), referenceOf(result)?.seconds));
  return [name, work, limit ? asTime(limit) : "", ...times, verdictsCell(result, "time")];
}

function baselineRow(result: Result): string[] {
  const baseline = baselineOf(result.outcomes)!;
  const against = `${baseline.baseline}: ${timeCell(baseline)}`;
  const haul = timeCell(outcomeOf(result.outcomes, "haul"));
  return [result.name, result.work, haul, against, verdictsCell(result, "time")];
}

function costCells({ figures, failure, size, runs }: Outcome): string[] {
  if (!figures) return [failure!, ...Array(7).fill("")];
  const { memory, cpuSeconds, requests, connections, peak, average, sent } = figures;
  return [
    String(runs),
    asMegabytes(memory),
    cpuSeconds.toFixed(2),
    size >= MiB ? (cpuSeconds / (size / GiB)).toFixed(1) : "",
    asCount(requests),
    asCount(connections),
    asCount(peak) + (average ? ` (${average.toFixed(1)})` : ""),
    size > 0 ? asPercent(sent / size - 1) : "",
  ];
}

function costRows(result: Result): string[][] {
  return result.outcomes.map((outcome, index) => [
    index === 0 ? result.name : "",
    outcome.baseline ?? outcome.tool,
    ...costCells(outcome),
    outcome === outcomeOf(result.outcomes, "haul") ? verdictsCell(result, "cost") : "",
  ]);
}

function conditions(results: Result[]): string {
  const distinct = (values: string[]) => [...new Set(values)];
  const dates = distinct(results.map(({ date }) => date)).sort().join(", ");
  const machines = distinct(results.map(({ machine }) => machine)).join(" and on ");
  const versions = distinct(
    results.flatMap(({ versions }) => Object.entries(versions).map((pair) => pair.join(" "))),
  );
  const { scale } = results[0];
  const warning = scale === 1 ? "" : `\nThe work was scaled by ${scale}, so the targets do not apply.`;
  return `Measured on ${dates}, on ${machines}.\nVersions: ${versions.join(", ")}.${warning}`;
}

/** The results as Markdown. */
export function reportOf(results: Result[]): string {
  return [
    ...section(
      "Median whole-process times, as ratios of the path's limit, or of curl's time where there is no limit.\n" +
        "Rates are MiB/s. An empty cell means that the tool was not run.",
      ["Scenario", "Work", "Limit", ...TOOL_NAMES, "Target"],
      results.filter(({ outcomes }) => !baselineOf(outcomes)).map(raceRow),
    ),
    ...section(
      "haul against a baseline:",
      ["Scenario", "Work", "haul", "Against", "Target"],
      results.filter(({ outcomes }) => baselineOf(outcomes)).map(baselineRow),
    ),
    ...section(
      'Costs. Memory is the highest resident size in any run; the rest are medians. "At once" is the peak of\n' +
        'requests in flight, with their average over time. "Twice" is what the origin sent beyond the size.',
      "Scenario,Tool,Runs,Memory,CPU s,CPU s/GiB,Requests,Connections,At once,Twice,Target".split(","),
      results.flatMap(costRows),
    ),
    conditions(results),
  ].join("\n\n");
}
