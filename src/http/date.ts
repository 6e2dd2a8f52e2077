/** Milliseconds since 1970 for a date in a header; nothing if it is absent or unreadable. */
export function parseHttpDate(text: string | null): number | undefined {
  const time = Date.parse(text ?? "");
  return Number.isNaN(time) ? undefined : time;
}
