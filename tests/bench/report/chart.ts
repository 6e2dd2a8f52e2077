// A bar for each tool in each scenario. The colours are mid-tones, which read on light and dark pages alike.
import { type Outcome, outcomeOf, type Published, type Result } from "../scenario.ts";
import { asRatio } from "../units.ts";

const INK = "#78828e";
const ACCENT = "#2f81f7";
const COLUMNS = 3;
const PANEL_WIDTH = 290;
const HEADING_HEIGHT = 40;
const ROW_HEIGHT = 19;
const BAR_LEFT = 54;
/** Pixels for a ratio of 1. */
const UNIT = 56;
/** Longer bars are cut off here, and end in a point. */
const LONGEST = 3;

interface Reference {
  name: "limit" | "curl";
  seconds: number;
}

/** What a scenario's times are ratios of: the path's limit, or curl's time where nothing is shaped. */
function referenceOf({ limit, outcomes }: Result): Reference | undefined {
  if (limit) return { name: "limit", seconds: limit };
  const curl = outcomeOf(outcomes, "curl")?.figures;
  return curl && { name: "curl", seconds: curl.seconds };
}

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${x}" y="${y}"${attributes}>${content}</text>`;
}

function row({ tool, figures, failure }: Outcome, index: number, reference: Reference): string[] {
  const top = 22 + index * ROW_HEIGHT;
  const style = tool === "haul" ? ` fill="${ACCENT}" font-weight="bold"` : "";
  const name = text(BAR_LEFT - 6, top + 11, tool, `${style} text-anchor="end"`);
  if (!figures) return [name, text(BAR_LEFT + UNIT + 6, top + 11, failure!, `${style} font-style="italic"`)];
  const ratio = figures.seconds / reference.seconds;
  const width = Math.round(Math.min(ratio, LONGEST) * UNIT);
  const end = ratio > LONGEST ? "l7 7l-7 7" : "v14";
  const paint = tool === "haul" ? `fill="${ACCENT}"` : 'fill-opacity="0.55"';
  const labelLeft = BAR_LEFT + Math.max(width, UNIT) + (ratio > LONGEST ? 12 : 6);
  const bar = `<path d="M${BAR_LEFT} ${top}h${width}${end}h-${width}z" ${paint}/>`;
  return [name, bar, text(labelLeft, top + 11, asRatio(ratio), style)];
}

/** Undefined unless several tools ran. */
function panelOf(result: Result): string | undefined {
  const reference = referenceOf(result);
  if (!reference || result.outcomes.length < 2) return undefined;
  const title = reference.name === "curl" ? `${result.name}, against curl` : result.name;
  const line = `M${BAR_LEFT + UNIT} 19v${result.outcomes.length * ROW_HEIGHT + 1}`;
  return [
    text(10, 12, title, ' font-size="13" font-weight="bold"'),
    ...result.outcomes.flatMap((outcome, index) => row(outcome, index, reference)),
    `<path d="${line}" stroke="#d9771e" stroke-width="1.5"/>`,
  ].join("\n");
}

/** The contents of each panel, by the scenario's name that begins its title. */
function panelsIn(chart: string): [string, string][] {
  return [...chart.matchAll(/<g [^>]*>\s*(<text[^>]*>([^,<]+)[^]*?)\s*<\/g>/g)].map((
    [, panel, name],
  ) => [name, panel]);
}

function barsIn(panel: string): number {
  return panel.split('text-anchor="end"').length - 1;
}

export function chartOf(results: Result[], published: Published): string {
  const byName = new Map([
    ...panelsIn(published.text),
    ...results.map((result) => [result.name, panelOf(result)] as const),
  ]);
  const contents = published.names.flatMap((name) => byName.get(name) ?? []);
  const panels: string[] = [];
  let height = HEADING_HEIGHT;
  for (let first = 0; first < contents.length; first += COLUMNS) {
    const band = contents.slice(first, first + COLUMNS);
    panels.push(
      ...band.map((panel, column) =>
        `<g transform="translate(${column * PANEL_WIDTH} ${height})">\n${panel}\n</g>`
      ),
    );
    height += 36 + ROW_HEIGHT * Math.max(...band.map(barsIn));
  }
  const width = COLUMNS * PANEL_WIDTH;
  const heading = "Download time as a multiple of the path's limit (the orange line). Shorter is better.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" role="img"`,
    `font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    `<title>${heading}</title>`,
    text(10, 20, heading, ' font-size="14"'),
    ...panels,
    "</svg>\n",
  ].join("\n");
}
