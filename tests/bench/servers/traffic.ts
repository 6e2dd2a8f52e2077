/** One request and its reply, as an origin saw it. Times are in milliseconds. */
export interface Exchange {
  connection: number;
  start: number;
  end: number;
  /** Body bytes handed to the socket. */
  sent: number;
}

export interface Traffic {
  requests: number;
  connections: number;
  /** The most requests in flight at once. */
  peak: number;
  /** Requests in flight, averaged from the first one's start to the last one's end. */
  average?: number;
  sent: number;
}

export interface Server extends AsyncDisposable {
  /** What was served since the last call. The next client finds the server as the first did. */
  takeTraffic(): Promise<Traffic>;
}

export function trafficOf(exchanges: Exchange[]): Traffic {
  // Ends sort before starts, so that requests in a row on one connection never overlap.
  const edges = exchanges.flatMap(({ start, end }) => [[start, 1], [end, -1]])
    .sort(([time, step], [otherTime, otherStep]) => time - otherTime || step - otherStep);
  let inFlight = 0;
  let peak = Math.min(exchanges.length, 1);
  for (const [, step] of edges) peak = Math.max(peak, inFlight += step);
  const span = edges.length > 0 ? edges.at(-1)![0] - edges[0][0] : 0;
  const busy = exchanges.reduce((sum, { start, end }) => sum + end - start, 0);
  return {
    requests: exchanges.length,
    connections: new Set(exchanges.map(({ connection }) => connection)).size,
    peak,
    average: span > 0 ? busy / span : undefined,
    sent: exchanges.reduce((sum, { sent }) => sum + sent, 0),
  };
}
