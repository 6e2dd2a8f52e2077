/**
 * Downloads files over HTTP as fast as the path allows, verified and resumable. Nothing here prints or exits.
 *
 * @module
 */
export { downloadAll } from "./api/download_all.ts";
export type { BatchOptions, Job, JobData, JobHooks, JobResult, StoredChecksum } from "./batch/job.ts";
export type { Algorithm, Digest } from "./checksum/digest.ts";
export {
  ArchiveError,
  ChangedError,
  ChecksumError,
  HaulError,
  HttpError,
  type LocalCode,
  LocalError,
  LockMismatchError,
  type NetworkCode,
  NetworkError,
  ProtocolError,
  UploadError,
  UsageError,
} from "./util/errors.ts";
export { ClosedPipeError, type Outlet } from "./sink/stream/outlet.ts";
export { deletePartial } from "./api/delete_partial.ts";
export { download, stream, type StreamOptions } from "./api/download.ts";
export { inspect, type Inspection } from "./api/inspect.ts";
export { type Verification, type VerifiedPath, verify, type VerifyOptions } from "./api/verify.ts";
export type { Pieces } from "./checksum/pieces.ts";
export type { Notice, RateLimiter, SessionOptions, Traffic } from "./net/options.ts";
export type { ServiceOptions } from "./transfer/service_options.ts";
export type { Refusal, Signer, UnsignedRequest } from "./net/signer.ts";
export type { CustomHash, DownloadOptions, HashProgress, LockChange, Preview } from "./transfer/options.ts";
export type { ConnectionProgress, Download, Phase, Progress } from "./transfer/progress.ts";
