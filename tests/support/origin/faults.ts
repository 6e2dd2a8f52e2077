import { contentOf } from "../bytes.ts";
import type { Fault, Origin } from "../origin.ts";
import {
  errorPage,
  fileReply,
  type FileSource,
  type Reply,
  type ReplyHeaders,
  withHeaders,
  without,
} from "./reply.ts";
import type { OriginRequest } from "./request.ts";

export type Condition = (request: OriginRequest, origin: Origin) => boolean;

export const notFirst: Condition = (request) => request.index > 0;
export const pastStart: Condition = (request) => (request.range?.start ?? 0) > 0;

/** The request with which haul times the path, and checks the version after the last byte. */
export const firstByteOnly: Condition = ({ range }) => range?.start === 0 && range.end === 1;

export function afterBytes(count: number): Condition {
  return (_request, origin) => origin.bytesSent >= count;
}

/** For an origin's `hold`: from `count` bytes on, until the test has seen what it waits for. */
export function holdAfter(count: number, isReleased: (origin: Origin) => boolean = () => false): Condition {
  return (_request, origin) => origin.bytesSent >= count && !isReleased(origin);
}

/** Holds for the first `count` requests that meet the condition. */
export function times(count: number, condition: Condition = () => true): Condition {
  return (request, origin) => condition(request, origin) && count-- > 0;
}

export function when(condition: Condition, fault: Fault): Fault {
  return (request, next, origin) => condition(request, origin) ? fault(request, next, origin) : next(request);
}

/** Answers with an error page. */
export function refuse(status: number, headers: ReplyHeaders = {}): Fault {
  return () => errorPage(status, headers);
}

/** Changes how the correct reply is delivered: slowly, cut short, not at all. */
export function deliver(changes: Partial<Reply>): Fault {
  return (request, next) => ({ ...next(request), ...changes });
}

/** Answers only once the origin has had `count` requests at the same time. */
export function awaitCrowd(count: number): Fault {
  return (request, next, origin) => ({ ...next(request), waitFor: () => origin.peakActive >= count });
}

export const hangUp: Fault = deliver({ hangUp: true });

export function ignore(...headerNames: string[]): Fault {
  return (request, next) => next(without(request, ...headerNames));
}

/** Serves this in place of the origin's own file. */
export function serve(file: FileSource, headers: ReplyHeaders = {}): Fault {
  return (request) => fileReply(request, file, headers);
}

/** Writes `file` over the origin's own, of the same size. Open replies go on with new bytes under old headers. */
export function overwriteInPlace(isTime: Condition, file: Uint8Array, headers: ReplyHeaders = {}): Fault {
  return (request, next, origin) => {
    if (isTime(request, origin)) return fileReply(request, file, headers);
    const reply = next(request);
    if (reply.status >= 300) return reply;
    const offset = reply.status === 206 ? request.range!.start : 0;
    const read = (start: number, end: number) =>
      isTime(request, origin) ? file.slice(offset + start, offset + end) : reply.body.read(start, end);
    return { ...reply, body: { size: reply.body.size, read } };
  };
}

/** Says of every reply that its file was written this very second, as scripts do. */
export const datedNow: Fault = (request, next) => {
  const date = new Date().toUTCString();
  return withHeaders(next(request), { date, "last-modified": date, etag: undefined });
};

/** Answers a range that covers the whole file with a plain 200, as Tornado does. */
export function wholeRangeAs200(size: number): Fault {
  return when(({ range }) => range?.start === 0 && range.end >= size, ignore("range"));
}

/** Sends each range with its Content-Range, but under status 200. */
export const rangesAs200: Fault = (request, next) => {
  const reply = next(request);
  return reply.status === 206 ? { ...reply, status: 200 } : reply;
};

/** Answers for another span than was asked, and says so truthfully. */
export function respan(change: (start: number, end: number) => [start: number, end: number]): Fault {
  return (request, next) => {
    if (!request.range) return next(request);
    const [start, end] = change(request.range.start, request.range.end);
    return next({ ...request, range: { start, end } });
  };
}

export function shortRanges(most: number): Fault {
  return respan((start, end) => [start, Math.min(end, start + most)]);
}

/** Widens every range to whole blocks, as a slicing cache does. */
export function alignedRanges(block: number): Fault {
  return respan((start, end) => [start - start % block, Math.ceil(end / block) * block]);
}

/** Rewrites the Content-Range of each 206; `last` is inclusive, as in the header. */
export function contentRange(
  format: (first: number, last: number, size: number) => string | undefined,
): Fault {
  return (request, next) => {
    const reply = next(request);
    if (reply.status !== 206) return reply;
    const [first, last, size] = String(reply.headers["content-range"]).match(/\d+/g)!.map(Number);
    return withHeaders(reply, { "content-range": format(first, last, size) });
  };
}

export function refuseRangesOver(most: number, status: number): Fault {
  return when(({ range }) => !range || range.end - range.start > most, refuse(status));
}

export function connectionLimit(most: number, refusal: Fault): Fault {
  return when((_request, origin) => origin.active > most, refusal);
}

/** Each connection reaches another node, with an ETag of its own for the same bytes. */
export function etagPerNode(file: FileSource, nodes = 3): Fault {
  return (request) => fileReply(request, file, { etag: `"node-${request.connection % nodes}"` });
}

/** The first reply that comes to this offset of the file goes silent there. */
export function stallAt(offset: number): Fault {
  let stalled: OriginRequest | undefined;
  let stallAfter = 0;
  return (request, next) => {
    const reply = next(request);
    const start = reply.status === 206 ? request.range!.start : 0;
    const hasHappened = stalled !== undefined && stalled.sent === stallAfter;
    if (hasHappened || start >= offset || start + reply.body.size <= offset) return reply;
    [stalled, stallAfter] = [request, offset - start];
    return { ...reply, stallAfter };
  };
}

/** Compresses for every client, asked or not, and so knows neither ranges nor a length. */
export function gzipInTransit(compressed: Uint8Array): Fault {
  return (request, next) => ({
    ...withHeaders(next(without(request, "range")), {
      "content-encoding": "gzip",
      "content-type": "text/plain",
    }),
    body: contentOf(compressed),
    framing: "chunked",
  });
}
