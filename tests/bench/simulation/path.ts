// Random network paths, and the best time in which each could deliver its file.

const MIB_PER_SECOND = 2 ** 20 / 1000;

/** Rates are bytes a millisecond. */
export interface SimulatedSource {
  rtt: number;
  perConnection: number;
  link: number;
  /** Every so many connections, one is 20 times slower. */
  slowEvery?: number;
  /** More requests at once are answered with 503. */
  maxActive?: number;
  /** From this time on, the rates are multiplied. */
  shift?: { at: number; perConnection: number; link: number };
}

export interface Path {
  kind: string;
  size: number;
  sources: SimulatedSource[];
  consumer: "file" | "hash" | "pipe";
  /** Whether connections speed up as TCP's do, and the readings jitter. */
  realistic: boolean;
}

export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let word = Math.imul(state ^ (state >>> 15), state | 1);
    word ^= word + Math.imul(word ^ (word >>> 7), word | 61);
    return ((word ^ (word >>> 14)) >>> 0) / 2 ** 32;
  };
}

export const KINDS = ["plain", "slow connections", "connection limit", "mirrors", "changing rates"];

export function randomPath(seed: number, largest = 100 * 2 ** 30): Path {
  const random = seededRandom(seed);
  const between = (least: number, most: number) => least * (most / least) ** random();
  const size = Math.round(between(2 ** 20, largest));
  // Large files get fast links, so that no download takes more than about twenty minutes.
  const link = Math.max(between(2, 400) * MIB_PER_SECOND, size / 600_000);
  const source = (share: number): SimulatedSource => ({
    rtt: between(1, 300),
    link: link * share,
    perConnection: link * share / between(1, 64),
  });
  const kind = KINDS[seed % KINDS.length];
  const consumer = (["file", "file", "hash", "pipe"] as const)[Math.floor(random() * 4)];
  const path: Path = { kind, size, sources: [source(1)], consumer, realistic: random() < 0.5 };
  const [first] = path.sources;
  if (kind === "slow connections") first.slowEvery = Math.round(between(3, 10));
  if (kind === "connection limit") first.maxActive = Math.round(between(1, 16));
  if (kind === "mirrors") path.sources = [0, 1, 2].map(() => source(between(0.02, 0.6)));
  if (kind === "changing rates") {
    const at = bestTime(path) * (0.2 + 0.5 * random());
    first.shift = { at, perConnection: between(0.25, 4), link: between(0.5, 3) };
  }
  return path;
}

export function ratesAt(source: SimulatedSource, time: number): { perConnection: number; link: number } {
  const shift = source.shift && time >= source.shift.at ? source.shift : { perConnection: 1, link: 1 };
  return { perConnection: source.perConnection * shift.perConnection, link: source.link * shift.link };
}

/** TCP's first window, which doubles every round trip. */
export const FIRST_WINDOW = 14_600;

/**
 * The time of a client that knows the path beforehand: it learns the size from one reply, then at once opens the
 * best 32 connections, none of them slow, and never pauses between ranges. Mirrors are not checked.
 */
export function bestTime(path: Path): number {
  const firstReply = 3 * path.sources[0].rtt;
  let time = firstReply;
  for (let left = path.size; left > 0;) {
    const step = Math.max(0.25, (time - firstReply) / 2000);
    let connections = 32;
    let rate = 0;
    const bySpeed = path.sources.toSorted((a, b) =>
      ratesAt(b, time).perConnection - ratesAt(a, time).perConnection
    );
    for (const source of bySpeed) {
      const { perConnection, link } = ratesAt(source, time);
      const speedAt = (age: number) =>
        age < 0 ? 0 : Math.min(
          perConnection,
          path.realistic ? FIRST_WINDOW * 2 ** (age / source.rtt) / source.rtt : Infinity,
        );
      const allowed = Math.min(connections, source.maxActive ?? 32);
      const own = source === path.sources[0] && allowed > 0 ? 1 : 0;
      const age = time - firstReply;
      rate += Math.min(link, own * speedAt(age) + (allowed - own) * speedAt(age - 3 * source.rtt));
      connections -= Math.min(allowed, link / perConnection);
    }
    time += Math.min(step, left / rate);
    left -= rate * step;
  }
  return time;
}
