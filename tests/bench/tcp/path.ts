import { MiB } from "../../support/bytes.ts";

/** A job, and the network that it crosses. */
export interface Path {
  /** MiB of the one file. */
  size?: number;
  /** A count of small files, in place of the one. */
  files?: number;
  /** Mbit/s. */
  rate: number;
  /** Milliseconds of a round trip while the queue is empty. */
  rtt: number;
  /** Milliseconds of packets that the bottleneck holds. */
  queue: number;
  /** Percent of the packets towards the client. */
  loss?: number;
  /** MiB/s that the server allows each request. */
  cap?: number;
  /** Endless downloads that share the bottleneck. */
  rivals?: number;
  /** The server uses BBR in place of CUBIC. */
  bbr?: boolean;
  /** The server offers HTTP/2. */
  h2?: boolean;
  /** haul writes to a pipe. The peers still write files, as only curl could do otherwise. */
  pipe?: boolean;
  /** The most that haul may take, in times of the best peer. */
  target?: number;
}

const AMOUNTS = ["size", "files", "rate", "rtt", "queue", "loss", "cap", "rivals", "target"];
const COUNTS = ["files", "rivals"];
const MAY_BE_ZERO = ["rtt", "loss", "cap", "rivals"];
const SWITCHES = ["bbr", "h2", "pipe"];

/** A full TLS 1.3 record has 16 KiB of content and 22 bytes around it. */
export const TLS_EFFICIENCY = 16_384 / (16_384 + 22);
/** A full packet has 1,500 bytes, 52 of them IP's and TCP's headers. */
const TCP_EFFICIENCY = (1500 - 52) / 1500;

/** Seconds for the bytes at the link's whole rate, after the round trips of TCP, TLS and the request. */
export function limitOf({ rate, rtt }: Path, bytes: number): number {
  return 3 * rtt / 1000 + 8 * bytes / (rate * 1e6 * TCP_EFFICIENCY * TLS_EFFICIENCY);
}

/** Short, for a table whose heading gives the units. */
export function describePath(path: Path, bytes: number, files?: number): string {
  return [
    [Number((bytes / MiB).toPrecision(3)), path.rate, path.rtt, path.queue].join("/"),
    files && `${files} files`,
    path.loss && `${path.loss}% loss`,
    path.cap && `${path.cap} MiB/s a request`,
    path.rivals && `${path.rivals} rivals`,
    path.bbr && "BBR",
    path.h2 && "HTTP/2",
    path.pipe && "piped",
  ].filter(Boolean).join(", ");
}

/** Applies settings such as "rate=50" and "bbr". */
export function changedPath(base: Path, settings: string[]): Path {
  const path: Path = { ...base, ...Object.fromEntries(settings.map(parseSetting)) };
  if (path.files && path.pipe) throw new Error("a pipe takes one file; drop files or pipe");
  if (path.loss! >= 100) throw new Error("loss takes a percentage below 100");
  return path;
}

function parseSetting(setting: string): [string, number | boolean] {
  if (SWITCHES.includes(setting)) return [setting, true];
  const [name, text] = setting.split("=");
  if (!AMOUNTS.includes(name)) {
    const known = [...AMOUNTS.map((name) => `${name}=N`), ...SWITCHES].join(", ");
    throw new Error(`a path has no setting "${setting}"; choose from ${known}`);
  }
  const isCount = COUNTS.includes(name);
  const mayBeZero = MAY_BE_ZERO.includes(name);
  if (!(isCount ? /^\d+$/ : /^\d*\.?\d+$/).test(text) || (Number(text) === 0 && !mayBeZero)) {
    throw new Error(`${name} takes a ${isCount ? "whole " : ""}number${mayBeZero ? "" : " above 0"}`);
  }
  return [name, Number(text)];
}
