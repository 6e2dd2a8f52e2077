/** The base of every failure that haul raises on purpose. `message` is one line: the cause, then the way out. */
export class HaulError extends Error {
  /** A stable name for the kind of failure, also sent in JSON events. */
  readonly code: string;
  /** Set if a request has failed: its origin, and whether others were open at the time. */
  declare request?: { origin: string; hadConcurrentRequests: boolean };

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** A bad URL, option or input file. */
export class UsageError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("usage", message, options);
  }
}

/** How a connection failed. */
export type NetworkCode = "refused" | "dns" | "tls" | "proxy" | "timeout" | "network";

/** The server could not be reached, or the connection broke. */
export class NetworkError extends HaulError {
  declare readonly code: NetworkCode;

  constructor(code: NetworkCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}

/** The server answered with a status that is not the file. */
export class HttpError extends HaulError {
  /** The reply's status code. */
  readonly status: number;
  /** Milliseconds that the server asked us to wait, if it said. */
  readonly retryAfter?: number;

  constructor(status: number, message: string, retryAfter?: number) {
    super("http", message);
    this.status = status;
    this.retryAfter = retryAfter;
  }
}

/** The server's replies cannot be used: a redirect loop, an oversized header, a range that cannot be placed. */
export class ProtocolError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("protocol", message, options);
  }
}

/** The remote file is no longer the one that the download began with. */
export class ChangedError extends HaulError {
  constructor(message: string) {
    super("changed", message);
  }
}

/** The bytes arrived, but their digest is not the expected one. */
export class ChecksumError extends HaulError {
  /** The digest's name, such as `sha512`. */
  readonly algorithm: string;
  /** The digest that was asked for, in hex. */
  readonly expected: string;
  /** The digest of what arrived, in hex. */
  readonly actual: string;

  constructor(algorithm: string, expected: string, actual: string, advice: string) {
    super("checksum", `${algorithm} mismatch: expected ${expected}, got ${actual}; ${advice}`);
    this.algorithm = algorithm;
    this.expected = expected;
    this.actual = actual;
  }
}

/** What stands in the way on this machine. */
export type LocalCode = "exists" | "locked" | "no-space" | "permission" | "descriptors" | "io";

/** A problem on this machine: a file exists or is locked, the disk is full, a permission is missing. */
export class LocalError extends HaulError {
  declare readonly code: LocalCode;

  constructor(code: LocalCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}

/** An archive is damaged, unsafe, of an unknown kind or past a limit. */
export class ArchiveError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("archive", message, options);
  }
}

/** The receiving server of a relay refused the upload or broke off. */
export class UploadError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("upload", message, options);
  }
}
