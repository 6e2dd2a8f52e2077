const DAY = 86_400_000;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/** Hours east of UTC. A zone that is not here makes the date unreadable. */
const ZONES: Record<string, number> = {
  ...{ gmt: 0, utc: 0, ut: 0, z: 0, bst: 1, cet: 1, cest: 2, eet: 2, eest: 3, msk: 3, jst: 9 },
  ...{ est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 },
};

const MONTH = String.raw`(?<month>[a-z]{3})[a-z]*`;
const TIME = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.\d+)?)?`;
const ZONE = String.raw` ?(?<zone>[a-z]+)?(?:(?<sign>[+-])(?<zoneHour>\d\d):?(?<zoneMinute>\d\d)?)?`;
const WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]* )?";
const FORMS = [
  // The standard form, and RFC 850's with dashes and a short year.
  String.raw`${WEEKDAY}(?<day>\d\d?)[ -]${MONTH}[ -](?<year>\d{4}|\d\d) ${TIME}${ZONE}`,
  // C's asctime, and with a zone the `date` command.
  String.raw`${WEEKDAY}${MONTH} (?<day>\d\d?) ${TIME}${ZONE} (?<year>\d{4})`,
  // JavaScript's own.
  String.raw`${WEEKDAY}${MONTH} (?<day>\d\d?) (?<year>\d{4}) ${TIME}${ZONE}`,
  // ISO 8601.
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[t ]${TIME}${ZONE}`,
].map((form) => new RegExp(`^${form}(?: ?[;(].*)?$`));
/** The replies of a batch have the same `Date` for a second, and reading one costs a part of what a small file does. */
const recent = new Map<string | null, number | undefined>();

/**
 * Milliseconds since 1970 for a date in a header; nothing if it is absent or unreadable. Without a zone it is UTC.
 * Servers that know no date send zero, some in their local time, so nothing before 2 January 1970 counts.
 */
export function parseHttpDate(text: string | null): number | undefined {
  if (!recent.has(text)) {
    if (recent.size > 64) recent.clear();
    recent.set(text, readDate(text));
  }
  return recent.get(text);
}

function readDate(text: string | null): number | undefined {
  const plain = text?.toLowerCase().replace(/[\s,"]+/g, " ").trim() ?? "";
  for (const form of FORMS) {
    const parts = form.exec(plain)?.groups;
    const time = parts ? timeOf(parts) : NaN;
    if (time >= DAY) return time;
  }
  return undefined;
}

function timeOf(parts: Record<string, string | undefined>): number {
  const number = (name: string): number => Number(parts[name] ?? 0);
  const month = number("month") || MONTHS.indexOf(parts.month!) + 1;
  const year = number("year") + (parts.year!.length === 4 ? 0 : number("year") < 70 ? 2000 : 1900);
  const midnight = Date.UTC(year, month - 1, number("day"));
  const exists = year >= 1970 && new Date(midnight).getUTCMonth() === month - 1 && number("hour") < 24 &&
    number("minute") < 60 && number("second") <= 60;
  const offset = ZONES[parts.zone ?? "utc"] * 60 +
    (parts.sign === "-" ? -1 : 1) * (number("zoneHour") * 60 + number("zoneMinute"));
  const minutes = number("hour") * 60 + number("minute") - offset;
  return exists ? midnight + (minutes * 60 + number("second")) * 1000 : NaN;
}
