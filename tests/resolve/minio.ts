// A real S3 server on loopback.
import aws4 from "aws4";
import { join } from "node:path";
import { escapePath } from "../../src/resolve/listing.ts";
import { findProgram, signal } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { inParallel } from "../support/parallel.ts";
import { reservePort } from "../support/ports.ts";
import { until } from "../support/wait.ts";
import { bytesOf, type Tree } from "./support.ts";

const KEYS = { accessKeyId: "tester", secretAccessKey: "test/secret+0123" };

export class Minio implements AsyncDisposable {
  readonly #folder = tempFolder();
  readonly #child: Deno.ChildProcess;
  readonly #host: string;

  /** It has the empty bucket `things`. */
  static async start(): Promise<Minio> {
    const minio = new Minio(await reservePort());
    try {
      await until("MinIO to take a bucket", () => minio.send("PUT", "").then(() => true, () => false));
      return minio;
    } catch (error) {
      await minio[Symbol.asyncDispose]();
      throw error;
    }
  }

  private constructor(port: number) {
    const { path } = this.#folder;
    this.#host = `127.0.0.1:${port}`;
    this.#child = new Deno.Command(findProgram("minio")!, {
      args: [
        "server",
        "--quiet",
        "--address",
        this.#host,
        "--certs-dir",
        join(path, "certs"),
        join(path, "data"),
      ],
      env: {
        MINIO_ROOT_USER: KEYS.accessKeyId,
        MINIO_ROOT_PASSWORD: KEYS.secretAccessKey,
        MINIO_SITE_REGION: "us-east-1",
        MINIO_UPDATE: "off",
        MINIO_BROWSER: "off",
        MINIO_CALLHOME_ENABLE: "off",
      },
      stdin: "null",
      stdout: "null",
      stderr: "null",
    }).spawn();
  }

  /** The variables that lead a client here. */
  get env(): Record<string, string> {
    return {
      AWS_ENDPOINT_URL: `http://${this.#host}`,
      AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
      AWS_REGION: "us-east-1",
    };
  }

  /** `target` follows the bucket's name. */
  async send(method: string, target: string, content: Uint8Array | string = "", own = {}) {
    const path = `/things${target}`;
    const given = { ...own, "x-amz-content-sha256": "UNSIGNED-PAYLOAD" };
    const { headers } = aws4.sign({ method, host: this.#host, path, service: "s3", headers: given }, KEYS);
    const response = await fetch(`http://${this.#host}${path}`, { method, headers, body: bytesOf(content) });
    const text = await response.text();
    if (!response.ok) throw new Error(`MinIO refused ${method} ${path}: ${text}`);
    return { text, headers: response.headers };
  }

  put(tree: Tree): Promise<void> {
    return inParallel(
      Object.entries(tree),
      8,
      ([key, content]) => this.send("PUT", `/${escapePath(key)}`, content),
    );
  }

  /** A multipart upload. `checksum` is an algorithm, and its value in base64 for a part. */
  async putParts(
    key: string,
    parts: Iterable<Uint8Array>,
    checksum?: [string, (part: Uint8Array) => string],
  ) {
    const name = checksum?.[0].toUpperCase();
    const { text } = await this.send(
      "POST",
      `/${key}?uploads=`,
      "",
      name ? { "x-amz-checksum-algorithm": name } : {},
    );
    const upload = `/${key}?uploadId=${/<UploadId>(.*?)</.exec(text)![1]}`;
    const done: string[] = [];
    for (const part of parts) {
      const [number, value] = [done.length + 1, checksum?.[1](part)];
      const own = value ? { [`x-amz-checksum-${checksum![0]}`]: value } : {};
      const { headers } = await this.send("PUT", `${upload}&partNumber=${number}`, part, own);
      const sum = value ? `<Checksum${name}>${value}</Checksum${name}>` : "";
      done.push(`<Part><PartNumber>${number}</PartNumber><ETag>${headers.get("etag")}</ETag>${sum}</Part>`);
    }
    await this.send("POST", upload, `<CompleteMultipartUpload>${done.join("")}</CompleteMultipartUpload>`);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    signal(this.#child, "SIGKILL");
    await this.#child.status;
    this.#folder[Symbol.dispose]();
  }
}
