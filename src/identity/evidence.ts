import { judge, judgeAfterSamples, type Verdict, type Version } from "./version.ts";

/** ETags are followed up to this many. A source that has more makes a new one for each reply. */
const MAX_ETAGS = 8;

/** What the replies of one source have shown during one attempt at a download. */
export class Evidence {
  /** The first reply. */
  first: Version | undefined;
  /** Whether some bytes came in a reply that no validator tied to the first. */
  needsComparison = false;
  /** For each host behind the source: its first version, and those from the first change of ETag on. */
  readonly #byHost = new Map<string, Version[]>();
  readonly #etags = new Set<string>();

  /** Judges a reply from `host` against the earlier ones, and remembers it. */
  add(host: string, seen: Version): Verdict {
    const versions = this.#byHost.get(host);
    const first = this.first ??= seen;
    const verdict = versions
      ? judge(versions[0], seen, "same")
      : seen === first
      ? "same"
      : judge(first, seen, "mirror");
    if (verdict === "different") return verdict;
    if (!versions) this.#byHost.set(host, [seen]);
    else if (versions.length === 1 ? seen.etag !== versions[0].etag : versions.length < 4 * MAX_ETAGS) {
      versions.push(seen);
    }
    return verdict;
  }

  /** Whether `seen` has a host and ETag that no earlier call has had. Such a reply may be another node's other file. */
  isNewVariant(host: string, { etag }: Version): boolean {
    const known = this.#etags.size;
    return known < MAX_ETAGS && this.#etags.add(`${host} ${etag}`).size > known;
  }

  /** The verdict on all replies so far, given that samples have agreed. `earlier` is what the same host showed another run. */
  conclude(earlier?: Version): "same" | "different" {
    const histories = [...this.#byHost.values()];
    if (earlier) histories[0] = [earlier, this.first!, ...histories[0]];
    return histories.some((versions) => judgeAfterSamples(versions) === "different") ? "different" : "same";
  }
}
