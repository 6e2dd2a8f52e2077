import assert from "node:assert/strict";
import { GiB } from "../support/bytes.ts";
import { chartOf } from "./report/chart.ts";
import { readPage } from "./report/page.ts";
import { reportOf } from "./report/tables.ts";
import { SCENARIOS } from "./scenarios/mod.ts";
import { withinLimit, withinPeer } from "./targets.ts";

function outcomes(haul: number, curl: number) {
  return Object.entries({ haul, curl }).map(([tool, seconds]) => {
    const figures = { seconds, cpuSeconds: 3, mainThreadShare: 0.4, memory: 99e6 };
    return { tool, size: 2 * GiB, files: 1500, samples: [figures], figures };
  });
}

function result(name: string, seconds: number, date = "2027-01-01") {
  const conditions = { scale: 1, date, machine: "2 cores, Linux", versions: { curl: "8.0.0" } };
  return { name, work: "work", isSet: true, ...conditions, outcomes: outcomes(seconds, 1), verdicts: [] };
}

const rowsOf = (report: string) =>
  report.replace(/ +/g, " ").split("\n").filter((line) => /^\| [a-z]/.test(line));

Deno.test("a verdict's numbers show whether it is met, allowance included", () => {
  const said = (target, haul, curl) => Object.values(target(outcomes(haul, curl))).slice(1).join(": ");
  assert.equal(said(withinPeer(1.03, "curl", 0.2), 1.03, 0.84), "met: 1.23× ≤ 1.27× curl (1.03× + 0.2 s)");
  assert.equal(said(withinPeer(1.03, "curl", 0.2), 11, 10), "missed: 1.10× > 1.05× curl (1.03× + 0.2 s)");
  assert.equal(said(withinLimit(1.1, 10), 11.02, 1), "missed: 1.102× > 1.100× limit");
  assert.equal(said(withinPeer(1, "aria2"), 1, 1), "not measured: aria2");
});

Deno.test("new results replace their own rows and panels, and leave the others", () => {
  const names = ["a", "b", "c"];
  const [first, second] = [[result("a", 1), result("c", 3), result("gone", 9)], [
    result("c", 4),
    result("b", 2),
  ]];
  const report = reportOf(second.map((one) => ({ ...one, date: "2027-02-02" })), {
    text: reportOf(first),
    names,
  });
  assert.deepEqual(
    rowsOf(report),
    ["a | work | 1.00", "b | work | 2.00", "c | work | 4.00"].map((start) =>
      `| ${start} | curl: 1.00 | 2.00 | 1.5 | 40% | 99 | |`
    ),
  );
  assert.match(report, /Measured on 2027-01-01, 2027-02-02, on 2 cores, Linux\.\nVersions: curl 8\.0\.0\.$/);
  assert.match(reportOf([result("a", 1, "2028-01-01")], { text: report, names: ["a"] }), /on 2028-01-01, on/);

  const earlier = chartOf(first, { text: "", names: [...names, "gone"] });
  assert.equal(
    chartOf(second, { text: earlier, names }),
    chartOf([first[0], ...second], { text: "", names }),
  );
});

Deno.test("an update can keep every row of the published page", () => {
  const { report } = readPage();
  const updated = reportOf([result("new", 1)], {
    text: report,
    names: [...SCENARIOS.map(({ name }) => name), "new"],
  });
  assert.deepEqual(rowsOf(updated).filter((row) => !row.startsWith("| new ")), rowsOf(report));
});
