import { GiB, KiB, MiB } from "../support/bytes.ts";

export const MB = 1e6;

export function asCount(count: number): string {
  return count.toLocaleString("en-US", { maximumFractionDigits: 1 });
}

export function asSize(bytes: number): string {
  if (bytes < MiB) return `${asCount(bytes / KiB)} KiB`;
  return bytes >= GiB ? `${asCount(bytes / GiB)} GiB` : `${asCount(bytes / MiB)} MiB`;
}

export function asMegabytes(bytes: number): string {
  return `${Math.round(bytes / MB)} MB`;
}

export function asTime(seconds: number): string {
  return seconds < 0.5 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`;
}

export function asRatio(ratio: number): string {
  return `${ratio.toFixed(2)}×`;
}

export function asPercent(share: number): string {
  return `${(share * 100).toFixed(2)}%`;
}
