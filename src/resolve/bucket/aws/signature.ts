import { createHmac, hash } from "node:crypto";
import type { UnsignedRequest } from "../../../net/signer.ts";
import { escapePath, escapeValue } from "../../listing.ts";
import type { AwsKeys } from "./keys.ts";

/** The SHA-256 of no bytes: haul's requests have no body. */
const EMPTY_BODY = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/**
 * Signs requests with AWS Signature Version 4. The `aws4` package, against which the tests check this, takes twice as
 * long for each request, and loading it delays the first one.
 */
export class RequestSigner {
  #time = { second: NaN, text: "" };
  #derived: { keys: AwsKeys; scope: string; key: Uint8Array } | undefined;

  /** `now` is the server's time, in milliseconds since 1970. */
  sign(
    { method, url, headers: given }: UnsignedRequest,
    keys: AwsKeys,
    region: string,
    now: number,
  ): UnsignedRequest {
    const time = this.#textOf(now);
    const headers: Record<string, string> = {
      ...given,
      "x-amz-date": time,
      "x-amz-content-sha256": EMPTY_BODY,
    };
    if (keys.sessionToken) headers["x-amz-security-token"] = keys.sessionToken;
    // S3 demands only these, and a proxy may change the others.
    const names = Object.keys(headers).filter((name) => name.startsWith("x-amz-")).sort();
    const signedNames = `host;${names.join(";")}`;
    let canonical = `${method}\n${canonicalPath(url)}\n${canonicalQuery(url)}\nhost:${
      given.host ?? url.host
    }\n`;
    for (const name of names) canonical += `${name}:${headers[name].trim().replace(/\s+/g, " ")}\n`;
    const scope = `${time.slice(0, 8)}/${region}/s3/aws4_request`;
    const signature = createHmac("sha256", this.#keyFor(keys, scope))
      .update(
        `AWS4-HMAC-SHA256\n${time}\n${scope}\n${
          hash("sha256", `${canonical}\n${signedNames}\n${EMPTY_BODY}`)
        }`,
      )
      .digest("hex");
    headers.authorization =
      `AWS4-HMAC-SHA256 Credential=${keys.accessKeyId}/${scope}, SignedHeaders=${signedNames}, Signature=${signature}`;
    return { method, url, headers };
  }

  #textOf(now: number): string {
    const second = Math.floor(now / 1000);
    if (second !== this.#time.second) {
      this.#time = { second, text: new Date(now).toISOString().replace(/[-:]|\.\d+/g, "") };
    }
    return this.#time.text;
  }

  #keyFor(keys: AwsKeys, scope: string): Uint8Array {
    if (this.#derived?.keys !== keys || this.#derived.scope !== scope) {
      let key: Uint8Array = new TextEncoder().encode(`AWS4${keys.secretAccessKey}`);
      for (const part of scope.split("/")) key = createHmac("sha256", key).update(part).digest();
      this.#derived = { keys, scope, key };
    }
    return this.#derived.key;
  }
}

/** haul escapes keys as the signature demands. An endpoint's own path, or that of a redirect, may be escaped less. */
function canonicalPath({ pathname }: URL): string {
  return pathname.replace(/[^\w.~/%-]+/g, escapePath);
}

function canonicalQuery(url: URL): string {
  if (!url.search) return "";
  const pairs = new URLSearchParams(url.search);
  pairs.sort();
  return [...pairs].map((pair) => pair.map(escapeValue).join("=")).join("&");
}
