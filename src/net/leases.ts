import { sum } from "../util/meter.ts";
import { PathMemory } from "./path_memory.ts";

/** Shares are worked out anew after this many milliseconds. Doing so for every file's every plan would be quadratic. */
const SHARES_LAST = 10;

/** What a file that is fetched in ranges wants of a host. */
export interface Demand {
  wantedConnections: number;
  missingBytes: number;
}

interface Lease extends Demand {
  share: number;
}

/** Divides a host's connections among its large files, by what each has left, so that they all end together. */
export class Leases {
  readonly path: PathMemory = new PathMemory();
  readonly #leases = new Map<object, Lease>();
  #queuedBytes = 0;
  #extra = 0;
  #sharedAt = -Infinity;

  get size(): number {
    return this.#leases.size;
  }

  /** The connections that files are entitled to beyond one each. A batch starts no other files on them. */
  get extra(): number {
    return this.#extra;
  }

  /** The bytes that its files still need, those that have yet to start included. */
  get workLeft(): number {
    return this.#queuedBytes + sum([...this.#leases.values()], ({ missingBytes }) => missingBytes);
  }

  /** The work of files that have yet to start. It keeps its share of the connections. */
  setQueuedBytes(bytes: number): void {
    this.#queuedBytes = bytes;
  }

  /** Takes or renews the lease of `holder`, and returns how many of `limit` connections it may have. */
  renew(holder: object, demand: Demand, limit: number, now: number): number {
    const known = this.#leases.get(holder);
    const lease = Object.assign(known ?? { share: 1 }, demand);
    if (!known) this.#leases.set(holder, lease);
    if (!known || this.#leases.size === 1 || now - this.#sharedAt >= SHARES_LAST) this.#divide(limit, now);
    return lease.share;
  }

  end(holder: object): void {
    const lease = this.#leases.get(holder);
    if (!lease) return;
    this.#leases.delete(holder);
    this.#extra -= extraOf(lease);
    this.#sharedAt = -Infinity;
  }

  /** Files that want less than their share come first, and leave the rest to the others. */
  #divide(limit: number, now: number): void {
    const leases = [...this.#leases.values()].sort((a, b) =>
      a.wantedConnections / a.missingBytes - b.wantedConnections / b.missingBytes
    );
    let connections = limit;
    let bytes = this.workLeft;
    for (const lease of leases) {
      const fair = connections * lease.missingBytes / bytes;
      lease.share = Math.max(1, Math.ceil(fair));
      connections -= Math.min(lease.wantedConnections, fair);
      bytes -= lease.missingBytes;
    }
    this.#extra = sum(leases, extraOf);
    this.#sharedAt = now;
  }
}

function extraOf({ share, wantedConnections }: Lease): number {
  return Math.min(share, wantedConnections) - 1;
}
