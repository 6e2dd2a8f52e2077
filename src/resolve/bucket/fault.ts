import { isPassing } from "../../http/status.ts";
import type { Refusal } from "../../net/signer.ts";
import { printable } from "../../text/printable.ts";
import { HttpError } from "../../util/errors.ts";

export const NO_CHECKSUM_MODE =
  "if this store knows no checksums, set AWS_RESPONSE_CHECKSUM_VALIDATION=when_required";

/** The service's words add nothing to haul's advice for these, and may name the object or quote a token. */
const EXPLAINED_CODES = /^AccessDenied$|Signature|AccessKey|Token|Authentication|Skewed/;

/** What the body of a refusal says. A reply to HEAD has none. */
export interface Fault {
  status: number;
  code?: string;
  /** The service's own words. */
  message?: string;
  region?: string;
}

export async function readFault({ status, headers, body }: Refusal): Promise<Fault> {
  const { readXml } = await import("../xml.ts");
  const fields = new Map<string, string>();
  // The body may be cut short, and what came before that still counts.
  readXml(body, ({ name, parent, text }) => void (parent === "Error" && fields.set(name, text.trim())));
  const word = (text?: string): string | undefined => text && /^[\w.-]{1,64}$/.test(text) ? text : undefined;
  const region = headers.get("x-amz-bucket-region") ?? fields.get("Region");
  return {
    status,
    code: word(fields.get("Code")),
    message: printable(fields.get("Message") ?? "").slice(0, 200).replace(/\.$/, ""),
    region: region && isRegion(region) ? region : undefined,
  };
}

/** A region becomes part of a host name, so it must be a plain word. */
export function isRegion(text: string): boolean {
  return /^[a-z\d][\w-]{0,62}$/i.test(text);
}

/**
 * The error for a fault that S3 and GCS share, or nothing for one that has no code. It names
 * no key, so that a refusal of every object reads the same. `accessAdvice` says how to get access.
 */
export function explainFault(
  { status, code, message }: Fault,
  bucket: string,
  accessAdvice: string,
): HttpError | undefined {
  // A 416 is how an empty object answers a range.
  if (!code || status === 416) return undefined;
  const fail = (problem: string, advice: string): HttpError =>
    new HttpError(status, `${problem} (${code}); ${advice}`);
  if (isPassing(status)) return fail(`${bucket} answered ${status}`, "try again later");
  if (code === "NoSuchBucket") {
    return fail(`the bucket ${bucket} does not exist`, "check its name and the endpoint");
  }
  if (code === "NoSuchKey") return fail("the object does not exist", "check the key");
  if (code === "InvalidObjectState") {
    return fail("the object is archived", "restore it with aws s3api restore-object, then try again");
  }
  const refusal = `${bucket} refuses the request`;
  if (/checksum/i.test(message ?? "")) return fail(refusal, NO_CHECKSUM_MODE);
  const isAboutAccess = status === 401 || status === 403 ||
    (status === 400 && /token|auth|project/i.test(code));
  const said = message && !EXPLAINED_CODES.test(code) ? `it says "${message}"` : undefined;
  if (isAboutAccess) return fail(refusal, said ? `${said}; ${accessAdvice}` : accessAdvice);
  return fail(refusal, said ?? "look that code up in the service's documentation");
}
