import { Buffer } from "node:buffer";
import { createHash, timingSafeEqual } from "node:crypto";
import { isOutOfDescriptors } from "../util/local_error.ts";
import { tryUtf8 } from "../text/decode.ts";
import { percentBytes } from "../text/percent.ts";
import { contentReply, zerosNamed } from "./content.ts";
import { openFile } from "./file.ts";
import type { Folder } from "./folder.ts";
import { listingReply, urlPath } from "./listing.ts";
import { type Reply, textReply } from "./reply.ts";
import type { Request } from "./request.ts";

/** Where a self-signed certificate can be fetched. No served file can have this name. */
export const CERTIFICATE_PATH = "/.haul.pem";

const ZEROS_INDEX = "# Any size is a file of zeros here: /654321, /10M (10,000,000 bytes), /3GiB.\n";

/** What a server offers. */
export interface Site {
  /** Without one, virtual files of zeros are served. */
  folder?: Folder;
  password?: string;
  /** PEM, offered at `CERTIFICATE_PATH` without a password: every handshake shows it anyway. */
  certificate?: string;
}

/** The reply to `request`. `local` is the origin that it arrived at, for requests that name no host. */
export async function answer(site: Site, request: Request, local: string): Promise<Reply> {
  const { method, target, headers } = request;
  if (method !== "GET" && method !== "HEAD") return textReply(405, { allow: "GET, HEAD" });
  const [path] = target.split("?", 1);
  if (site.certificate && path === CERTIFICATE_PATH) return textReply(200, {}, site.certificate);
  if (site.password !== undefined && !hasPassword(headers.get("authorization"), site.password)) {
    return textReply(401, { "www-authenticate": 'Basic realm="haul", charset="UTF-8"' });
  }
  const names = path.split("/").filter(Boolean).map((part) => tryUtf8(percentBytes(part)));
  const host = headers.get("host");
  const origin = host ? URL.parse(`${local.split(":", 1)[0]}://${host}`)?.origin : local;
  if (!path.startsWith("/") || !origin || !names.every((name) => name !== undefined)) return textReply(400);

  if (!site.folder) {
    if (names.length === 0) return textReply(200, {}, ZEROS_INDEX);
    const zeros = zerosNamed(names.join("/"));
    return zeros ? contentReply(zeros, headers) : textReply(404);
  }
  try {
    const found = await site.folder.find(names);
    if (found?.info.isDirectory) {
      if (!path.endsWith("/")) return textReply(301, { location: `${urlPath(names)}/` });
      return await listingReply(site.folder, names, origin, headers.get("accept"));
    }
    const file = found && !path.endsWith("/") && await openFile(found.path, found.info);
    return file ? contentReply(file, headers) : textReply(404);
  } catch (error) {
    return failureReply(error);
  }
}

function failureReply(error: unknown): Reply {
  if (isOutOfDescriptors(error)) return textReply(503, { "retry-after": "1" });
  if (error instanceof Deno.errors.NotFound) return textReply(404);
  return textReply(error instanceof Deno.errors.PermissionDenied ? 403 : 500);
}

/** Basic authentication with any user name. Digests are compared, so the time taken does not tell the length either. */
function hasPassword(header: string | undefined, password: string): boolean {
  const credentials = Buffer.from(/^basic +(\S+)$/i.exec(header ?? "")?.[1] ?? "", "base64");
  const colon = credentials.indexOf(":");
  const digest = (secret: Uint8Array | string): Uint8Array => createHash("sha256").update(secret).digest();
  return timingSafeEqual(digest(credentials.subarray(colon + 1)), digest(password)) && colon >= 0;
}
