/**
 * Downloads files over HTTP as fast as the path allows, verified and resumable. Nothing here prints or exits.
 *
 * @module
 */
export { downloadAll } from "./batch/download_all.ts";
export type { BatchOptions, Job, JobResult } from "./batch/job.ts";
export type { Algorithm, Digest } from "./checksum/digest.ts";
export * from "./errors.ts";
export { ClosedPipeError, type Outlet } from "./sink/outlet.ts";
export {
  deletePartial,
  download,
  inspect,
  type Inspection,
  stream,
  type StreamOptions,
} from "./transfer/download.ts";
export type {
  CustomHash,
  DownloadOptions,
  Notice,
  Preview,
  RateLimiter,
  SessionOptions,
  Traffic,
} from "./transfer/options.ts";
export type { ConnectionProgress, Phase, Progress } from "./transfer/progress.ts";
export type { Download } from "./transfer/transfer.ts";
