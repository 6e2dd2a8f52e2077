import { GiB, MiB } from "../../support/bytes.ts";
import { baselineOf, bestPeerOf, type Outcome, outcomeOf, type Result, type Verdict } from "../scenario.ts";
import { TCP_TOOLS } from "../tools.ts";
import { asCount, asMegabytes, asPercent, asRatio, asTime, MB } from "../units.ts";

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

function verdictsCell(verdicts: Verdict[]): string {
  return verdicts.map(({ target, status, measured }) =>
    `${target} ${status === "missed" ? "**missed**" : status}${measured ? ` (${measured})` : ""}`
  ).join("; ");
}

/** The targets for time, and those for costs only where they are missed. */
function targetCell({ verdicts }: Result): string {
  return verdictsCell(verdicts.filter(({ about, status }) => about === "time" || status === "missed"));
}

function secondsCell(outcome: Outcome | undefined): string {
  return outcome?.figures?.seconds.toFixed(2) ?? outcome?.failure ?? "";
}

function tcpRow(result: Result): string[] {
  const { name, work, outcomes } = result;
  const { figures, size } = outcomeOf(outcomes, "haul") ?? {};
  const best = bestPeerOf(outcomes)?.figures;
  return [
    name.replace("tcp/", ""),
    work,
    ...TCP_TOOLS.map((tool) => secondsCell(outcomeOf(outcomes, tool))),
    figures && best ? asRatio(figures.seconds / best.seconds) : "",
    figures ? asPercent(figures.sent / size! - 1) : "",
    figures ? asCount(figures.connections) : "",
    targetCell(result),
  ];
}

function loopbackRow(result: Result): string[] {
  const { name, work, limit, outcomes } = result;
  const haul = outcomeOf(outcomes, "haul");
  const other = baselineOf(outcomes) ?? bestPeerOf(outcomes);
  return [
    name,
    work,
    secondsCell(haul) + (haul?.figures && limit ? ` (${asRatio(haul.figures.seconds / limit)})` : ""),
    other ? `${other.baseline ?? other.tool}: ${secondsCell(other)}` : "",
    haul?.figures ? (haul.figures.memory / MB).toFixed() : "",
    targetCell(result),
  ];
}

function costCells({ figures, failure, size, samples }: Outcome): string[] {
  if (!figures) return [failure!, ...Array(8).fill("")];
  const { memory, cpuSeconds, requests, connections, peak, average, sent } = figures;
  const traffic = [
    asCount(requests),
    asCount(connections),
    asCount(peak) + (average ? ` (${average.toFixed(1)})` : ""),
    size > 0 ? asPercent(sent / size - 1) : "",
  ];
  return [
    String(samples.length),
    asTime(figures.seconds),
    asMegabytes(memory),
    cpuSeconds.toFixed(2),
    size >= MiB ? (cpuSeconds / (size / GiB)).toFixed(1) : "",
    // MinIO's traffic is not counted.
    ...traffic.map((cell) => requests > 0 ? cell : ""),
  ];
}

function costRows(result: Result): string[][] {
  return result.outcomes.map((outcome, index) => [
    index === 0 ? result.name : "",
    outcome.baseline ?? outcome.tool,
    ...costCells(outcome),
    outcome === outcomeOf(result.outcomes, "haul")
      ? verdictsCell(result.verdicts.filter(({ about }) => about === "cost"))
      : "",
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

/** Every tool's costs, as Markdown. Too long for the manual. */
export function costsOf(results: Result[]): string {
  return section(
    'Costs. Memory is the highest resident size in any run; the rest are medians. "At once" is the peak of\n' +
      "requests in flight, with their average over time.",
    "Scenario,Tool,Runs,Time,Memory,CPU s,CPU s/GiB,Requests,Connections,At once,Waste,Target".split(","),
    results.flatMap(costRows),
  ).join("\n\n");
}

/** The results as Markdown. */
export function reportOf(results: Result[]): string {
  return [
    ...section(
      "Real TCP, in seconds. The ratio to the best peer, the waste and the connections are haul's.",
      ["Path", "MiB/Mbit/RTT/queue", ...TCP_TOOLS, "Ratio", "Waste", "Connections", "Target"],
      results.filter(({ isTcp }) => isTcp).map(tcpRow),
    ),
    ...section(
      "Loopback, in seconds (and times the limit), with haul's peak memory. Rates are MiB/s.",
      ["Scenario", "Work", "haul", "Best other", "MB", "Target"],
      results.filter(({ isTcp }) => !isTcp).map(loopbackRow),
    ),
    conditions(results),
  ].join("\n\n");
}
