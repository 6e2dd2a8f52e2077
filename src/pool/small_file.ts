import { digestOf } from "../checksum/buffer_hash.ts";
import { type Digest, strongestOf } from "../checksum/digest.ts";
import { lockDigestOf } from "../checksum/pieces.ts";
import { statedDigest } from "../checksum/stated.ts";
import { type HeaderValues, indexed } from "../http/headers/headers.ts";
import { holdsWholeFile, readFacts, type ReplyFacts } from "../http/headers/reply_facts.ts";
import type { WireReply } from "../http/transport/transport.ts";
import { judgeLocal } from "../identity/local_file.ts";
import { type Validators, validatorsIn } from "../identity/version.ts";
import { describeErrorPage } from "../identity/web_page.ts";
import { remoteName } from "../naming/remote_name.ts";
import { describeLocal, holdsSample } from "../sink/file/existing_file.ts";
import { saveWhole } from "../sink/file/file_sink.ts";
import { pathBelow, type RootedPath } from "../sink/root.ts";
import { inspectPath } from "../util/files.ts";
import type { ReplyBody } from "./reply_body.ts";
import { Watchdog } from "../util/watchdog.ts";

/** The largest file that is read into memory whole. */
export const ONE_BUFFER: number = 256 << 10;
/** A body that takes longer than about this many milliseconds is left to a transfer, which shows progress and resumes. */
const LONGEST_READ = 250;

/** All that a thread needs to check and save a small file. Plain data. */
export interface SmallFileOrder {
  path: string;
  partPath: string;
  /** `path` again, where a server or a list chose a part of it. */
  rooted?: RootedPath;
  /** The job's own URL. */
  home: string;
  /** The name that `home` suggests, if any. */
  urlName?: string;
  /** Whether the job names its file itself. If not, a server's other name has to be settled by the main thread. */
  isNamed: boolean;
  /** Refuse an error page in place of a file of this name, or with `true`, of the server's name. */
  pageCheck?: string | true;
  /** The size that the job states, and how many bytes the request's range asked for. */
  size?: number;
  asked?: number;
  digests: Digest[];
  /** The headers of the redirects that led here. */
  hops?: [string, string][][];
  force?: boolean;
  update?: boolean;
  fsync?: boolean;
  /** Return what a lock records about the file. */
  describe?: boolean;
  /** Return the reply's headers even if the file is saved. */
  wantsHeaders?: boolean;
}

export interface SavedFile {
  size: number;
  /** Whether it was there already. */
  skipped: boolean;
  checksum?: string;
  content?: { digest: Digest; reply: Validators };
}

/**
 * The short stage for a reply that fits one buffer: read, check, write, rename. It decides nothing but success. At any
 * doubt or failure it leaves the reply as it was, bytes included, and a transfer adopts it and deals with the cause.
 */
export class SmallFiles {
  readonly #watchdog = new Watchdog(LONGEST_READ / 2);
  readonly #realFolders = new Set<string>();
  /** Going by the latest bodies, one of this size arrives long before anybody would miss its progress. */
  #quickSize = 0;

  async save(
    order: SmallFileOrder,
    url: string,
    reply: WireReply,
    body: ReplyBody,
  ): Promise<SavedFile | undefined> {
    const { status } = reply;
    if (status !== 200 && status !== 206) return undefined;
    const headers = indexed(reply.headers);
    const facts = readFacts(status, headers);
    const { size = 0 } = facts;
    if (size === 0 || size > ONE_BUFFER || size !== (order.size ?? size)) return undefined;
    if (!holdsWholeFile(facts, order) || facts.encoding || facts.storedEncoding) return undefined;
    const isUrlName = order.urlName !== undefined && !order.hops && !headers.has("content-disposition");
    const name = isUrlName
      ? order.urlName!
      : remoteName(new URL(order.home), { url: new URL(url), headers, facts });
    if (!order.isNamed && name !== order.urlName) return undefined;
    try {
      // Without a stated length, nothing would bound a read in one step.
      const hasLength = headers.has("content-length") && !headers.has("transfer-encoding");
      if (hasLength && size <= this.#quickSize) body.readInOneStep();
      const bytes = await this.#read(body, size);
      if (bytes?.length !== size) return undefined;
      const { pageCheck } = order;
      if (pageCheck && describeErrorPage(pageCheck === true ? name : pageCheck, facts.mediaType, bytes)) {
        return undefined;
      }
      const digests = digestsToCheck(order, status, headers);
      for (const { algorithm, hex } of digests) {
        if (await digestOf(algorithm, bytes) !== hex) return undefined;
      }
      const content = order.describe && await contentOf(order, facts, bytes);
      if (body.isClosed) return undefined;
      const { rooted } = order;
      if (rooted) pathBelow(rooted.root, rooted.below, { create: true, realFolders: this.#realFolders });
      const saved = await place(order, facts, bytes);
      // This frees the memory now. Left to the garbage collector, it piles up to 60 MB on each thread.
      if (saved) (bytes.buffer as ArrayBuffer).transfer(0);
      if (saved && digests.length > 0) saved.checksum = strongestOf(digests);
      return saved && content ? { ...saved, content } : saved;
    } catch {
      return undefined;
    }
  }

  close(): void {
    this.#watchdog.close();
  }

  /** Nothing if the body is slow to come. */
  #read(body: ReplyBody, size: number): Promise<Uint8Array | undefined> {
    const startedAt = performance.now();
    return new Promise((resolve, reject) => {
      let isAbandoned = false;
      const stopWatching = this.#watchdog.watch((now) => {
        if ((isAbandoned = now - startedAt > LONGEST_READ)) finish(undefined);
      });
      const finish = (bytes: Uint8Array | undefined): void => {
        stopWatching();
        const isQuick = performance.now() - startedAt < LONGEST_READ / 4;
        this.#quickSize = isQuick ? Math.max(this.#quickSize, 2 * size) : 0;
        resolve(bytes);
      };
      body.peek(size + 1, () => isAbandoned).then(finish, (error) => (stopWatching(), reject(error)));
    });
  }
}

/** The job's checksums, else the server's. */
function digestsToCheck(
  { digests, hops = [] }: SmallFileOrder,
  status: number,
  headers: HeaderValues,
): Digest[] {
  if (digests.length > 0) return digests;
  const stated = statedDigest({ status, headers, whole: true }, hops.map((pairs) => new Headers(pairs)));
  return stated ? [stated] : [];
}

async function contentOf(
  order: SmallFileOrder,
  facts: ReplyFacts,
  bytes: Uint8Array,
): Promise<SavedFile["content"]> {
  const digest = lockDigestOf(order.digests) ?? { algorithm: "sha512", hex: await digestOf("sha512", bytes) };
  return { digest, reply: validatorsIn(facts) };
}

async function place(
  order: SmallFileOrder,
  facts: ReplyFacts,
  bytes: Uint8Array,
): Promise<SavedFile | undefined> {
  const { path, partPath, force, update = false, fsync } = order;
  const existing = inspectPath(path);
  if (existing && !existing.isFile) return undefined;
  if (existing && !force) {
    const isTheFile = judgeLocal(describeLocal(path, existing), facts, update) !== "different" &&
      holdsSample(path, { start: 0, bytes });
    return isTheFile ? { size: bytes.length, skipped: true } : undefined;
  }
  const isSaved = await saveWhole(bytes, partPath, { path, modified: facts.modified, force, fsync });
  return isSaved ? { size: bytes.length, skipped: false } : undefined;
}
