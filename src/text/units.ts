const PREFIXES = "kmgtp";
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Reads `654321`, `10M` and `10mb` (powers of 1000), `10MiB` (of 1024) or `1.5G` as bytes. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?|\.\d+) ?(?:([kmgtp])(i)?)?b?$/i.exec(text.trim());
  if (!match) return undefined;
  const power = match[2] ? PREFIXES.indexOf(match[2].toLowerCase()) + 1 : 0;
  const bytes = Math.round(Number(match[1]) * (match[3] ? 1024 : 1000) ** power);
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Reads `10` (seconds), `10s`, `500ms`, `2m` or `1m30s` as milliseconds. */
export function parseDuration(text: string): number | undefined {
  const spelled = text.trim().toLowerCase().replace(/^[\d.]+$/, "$&s");
  const parts = [...spelled.matchAll(/(\d+(?:\.\d+)?|\.\d+) ?(ms|s|m|h)/gy)];
  if (parts.length === 0 || parts.map((part) => part[0]).join("") !== spelled) return undefined;
  return parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * MILLISECONDS[unit], 0);
}

/** Writes bytes for people: `512 B`, `1.50 MiB`, `120 GiB`. */
export function formatSize(bytes: number): string {
  let power = 0;
  for (; bytes >= 999.5 && power < PREFIXES.length; power++) bytes /= 1024;
  if (power === 0) return `${Math.round(bytes)} B`;
  const digits = bytes < 9.995 ? 2 : bytes < 99.95 ? 1 : 0;
  return `${bytes.toFixed(digits)} ${PREFIXES[power - 1].toUpperCase()}iB`;
}

/** Writes milliseconds for people: `0.4s`, `12s`, `3m05s`, `2h10m`. */
export function formatDuration(milliseconds: number): string {
  if (milliseconds < 9950) return `${(milliseconds / 1000).toFixed(1).replace(/\.0$/, "")}s`;
  const seconds = Math.round(milliseconds / 1000);
  if (seconds < 60) return `${seconds}s`;
  const [count, big, small] = seconds < 3600 ? [seconds, "m", "s"] : [Math.round(seconds / 60), "h", "m"];
  return `${Math.floor(count / 60)}${big}${String(count % 60).padStart(2, "0")}${small}`;
}

/** `1 track`, `2 tracks`. */
export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
