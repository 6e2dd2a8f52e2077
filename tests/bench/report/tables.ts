import { GiB, MiB } from "../../support/bytes.ts";
import {
  baselineOf,
  bestPeerOf,
  type Outcome,
  outcomeOf,
  type Published,
  type Result,
  type Verdict,
} from "../scenario.ts";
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
  return verdicts.map(({ status, reason }) => `${status === "missed" ? "**missed**" : status}: ${reason}`)
    .join("; ");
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
  return [
    name,
    work,
    ...TCP_TOOLS.map((tool) => secondsCell(outcomeOf(outcomes, tool))),
    figures ? asPercent(figures.sent / size! - 1) : "",
    figures ? asCount(figures.connections) : "",
    targetCell(result),
  ];
}

function loopbackRow(result: Result): string[] {
  const { name, work, limit, outcomes } = result;
  const haul = outcomeOf(outcomes, "haul");
  const showsRatio = haul?.figures && limit && !result.verdicts.some(({ about }) => about === "time");
  const other = baselineOf(outcomes) ?? bestPeerOf(outcomes);
  return [
    name,
    work,
    secondsCell(haul) + (showsRatio ? ` (${asRatio(haul.figures!.seconds / limit)} limit)` : ""),
    other ? `${other.baseline ?? other.tool}: ${secondsCell(other)}` : "",
    haul?.figures ? (haul.figures.memory / MB).toFixed() : "",
    targetCell(result),
  ];
}

const PROCESSOR_COLUMNS = ["CPU ms/file", "CPU s/GiB", "Main thread"];
const COST_COLUMNS = [
  "Runs",
  "Time",
  "Memory",
  "CPU s",
  ...PROCESSOR_COLUMNS,
  "Requests",
  "Connections",
  "At once",
  "Waste",
];

function processorCells(outcome: Outcome | undefined): string[] {
  if (!outcome?.figures) return PROCESSOR_COLUMNS.map(() => "");
  const { size, files, figures: { cpuSeconds, mainThreadShare } } = outcome;
  return [
    files ? (1000 * cpuSeconds / files).toFixed(2) : "",
    size >= MiB ? (cpuSeconds / (size / GiB)).toFixed(1) : "",
    mainThreadShare === undefined ? "" : `${Math.round(100 * mainThreadShare)}%`,
  ];
}

function setRow(result: Result): string[] {
  const { name, work, outcomes } = result;
  const haul = outcomeOf(outcomes, "haul");
  return [
    name,
    work,
    secondsCell(haul),
    outcomes.filter((outcome) => outcome !== haul).map((peer) => `${peer.tool}: ${secondsCell(peer)}`).join(
      ", ",
    ),
    ...processorCells(haul),
    haul?.figures ? (haul.figures.memory / MB).toFixed() : "",
    targetCell(result),
  ];
}

function costCells(outcome: Outcome): string[] {
  const { figures, failure, size, samples } = outcome;
  if (!figures) return [failure!, ...Array(COST_COLUMNS.length - 1).fill("")];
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
    ...processorCells(outcome),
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

const CONDITIONS = /^Measured on (.+?), on (.+)\.\nVersions: (.+)\.$/m;

/** Where the figures come from. `earlier` is the report that the other rows were kept from. */
function conditions(results: Result[], earlier: string): string {
  const [, oldDates, oldMachines, oldVersions] = CONDITIONS.exec(earlier) ?? [];
  const merged = (old: string | undefined, values: string[], separator: string) =>
    [...new Set([...old?.split(separator) ?? [], ...values])].join(separator);
  const dates = merged(oldDates, results.map(({ date }) => date).sort(), ", ");
  const machines = merged(oldMachines, results.map(({ machine }) => machine), " and on ");
  const pairs = results.flatMap(({ versions }) => Object.entries(versions).map((pair) => pair.join(" ")));
  const versions = merged(oldVersions, pairs, ", ");
  const { scale } = results[0];
  const warning = scale === 1 ? "" : `\nThe work was scaled by ${scale}, so the targets do not apply.`;
  return `Measured on ${dates}, on ${machines}.\nVersions: ${versions}.${warning}`;
}

/** Every tool's costs, as Markdown. Too long for the manual. */
export function costsOf(results: Result[]): string {
  return section(
    'Costs. Memory is the highest resident size in any run; the rest are medians. "At once" is the peak of\n' +
      "requests in flight, with their average over time.",
    ["Scenario", "Tool", ...COST_COLUMNS, "Target"],
    results.flatMap(costRows),
  ).join("\n\n");
}

const TABLES = [
  {
    introduction:
      "Single files and small sets over real TCP, in seconds. The waste and the connections are haul's.",
    header: ["Scenario", "MiB/Mbit/RTT/queue", ...TCP_TOOLS, "Waste", "Connections", "Target"],
    takes: ({ isTcp, isSet }: Result) => isTcp && !isSet,
    rowOf: tcpRow,
  },
  {
    introduction: "Sets of files, in seconds, with haul's processor time and peak memory. Rates are MiB/s.",
    header: ["Scenario", "Files", "haul", "Peers", ...PROCESSOR_COLUMNS, "MB", "Target"],
    takes: ({ isSet }: Result) => isSet,
    rowOf: setRow,
  },
  {
    introduction: "Loopback, in seconds, with haul's peak memory. Rates are MiB/s.",
    header: ["Scenario", "Work", "haul", "Best other", "MB", "Target"],
    takes: ({ isTcp, isSet }: Result) => !isTcp && !isSet,
    rowOf: loopbackRow,
  },
];

/** The rows of the table that has exactly this header. */
function rowsIn(report: string, header: string[]): string[][] {
  const cellsOf = (line: string) => line.split("|").slice(1, -1).map((cell) => cell.trim());
  const tables = report.split("\n\n").map((block) => block.split("\n").map(cellsOf));
  return tables.find(([first]) => first.join() === header.join())?.slice(2) ?? [];
}

/** The results as Markdown, among the rows that `published` has for other scenarios. */
export function reportOf(results: Result[], published?: Published): string {
  const measured = results.map(({ name }) => name);
  const { text = "", names = measured } = published ?? {};
  const kept = TABLES.map(({ header }) =>
    rowsIn(text, header).filter(([name]) => names.includes(name) && !measured.includes(name))
  );
  const sections = TABLES.flatMap(({ introduction, header, takes, rowOf }, index) => {
    const rows = [...kept[index], ...results.filter(takes).map(rowOf)];
    return section(introduction, header, rows.sort(([a], [b]) => names.indexOf(a) - names.indexOf(b)));
  });
  return [...sections, conditions(results, kept.flat().length > 0 ? text : "")].join("\n\n");
}
