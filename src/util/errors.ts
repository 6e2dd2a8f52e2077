// The subclasses that the library does not export keep their parent's `name`, which programs compare.

/** The base of every failure that haul raises on purpose. `message` is one line: the cause, then the way out. */
export class HaulError extends Error {
  /** A stable name for the kind of failure, also sent in JSON events. */
  readonly code: string;
  /** The HTTP status, if a server's refusal is the cause. */
  declare readonly status?: number;
  /** Set if a request has failed: its origin, and whether others were open at the time. */
  declare request?: { origin: string; hadConcurrentRequests: boolean };

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
    const cause = options?.cause;
    if (cause instanceof HaulError && cause.status !== undefined) this.status = cause.status;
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
  override readonly status: number;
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
  /** The size of the server's file, if the fault is that another size was stated for it. */
  readonly size?: number;

  constructor(message: string, options?: ErrorOptions & { size?: number }) {
    super("protocol", message, options);
    this.size = options?.size;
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

/** A file in the folder, or at the server, has other bytes than the lock has for it. */
export class LockMismatchError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("checksum", message, options);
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

/** Another download is writing the partial file at `path`. */
export class InUseError extends LocalError {
  override name = "LocalError";
  readonly path: string;

  constructor(path: string) {
    super("locked", `${path} is in use by another download; stop that one, or add --wait`);
    this.path = path;
  }
}

/** A file took the download's name while the download ran. */
export class AppearedError extends LocalError {
  override name = "LocalError";

  constructor(path: string) {
    super("exists", `${path} appeared during the download; replace it with --force`);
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
