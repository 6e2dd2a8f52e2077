// An imitation of a bucket in the XML dialect of S3 and GCS, for keys and faults that MinIO does not allow.
import { type Fault, fileReply, type Reply, reply } from "../support/origin.ts";
import { bytesOf, type Tree } from "./support.ts";

export function fault(status: number, code: string, headers = {}): Reply {
  return reply(status, headers, `<?xml version="1.0"?>\n<Error><Code>${code}</Code></Error>`);
}

/** A page of a listing. `next` is the token of the page after it. */
export function listingPage(objects: [key: string, size: number][], next?: string): Reply {
  const rows = objects.map(([key, size]) =>
    `<Contents><Key>${encodeURIComponent(key).replaceAll("%20", "+")}</Key><Size>${size}</Size>` +
    `<LastModified>2024-03-05T10:20:30.250Z</LastModified><ETag>&quot;${
      "0".repeat(32)
    }&quot;</ETag></Contents>`
  );
  const end = next === undefined ? "" : `<NextContinuationToken>${next}</NextContinuationToken>`;
  return reply(
    200,
    { "content-type": "application/xml" },
    `<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${rows.join("")}${end}` +
      `<IsTruncated>${end !== ""}</IsTruncated><EncodingType>url</EncodingType></ListBucketResult>`,
  );
}

/** Serves `tree` under any bucket's name, three keys to a page. */
export function store(tree: Tree): Fault {
  return (request) => {
    const key = decodeURIComponent(request.path.replace(/^\/[^/]*\/?/, ""));
    if (key) return key in tree ? fileReply(request, tree[key]) : fault(404, "NoSuchKey");
    const keys = Object.keys(tree).filter((key) => key.startsWith(request.query.get("prefix")!)).sort();
    // Real tokens are base64, whose marks must survive the query.
    const end = Number(request.query.get("continuation-token")?.replace("+/=", "") ?? 0) + 3;
    const objects = keys.slice(end - 3, end).map((key): [string, number] => [key, bytesOf(tree[key]).length]);
    return listingPage(objects, end < keys.length ? `${end}+/=` : undefined);
  };
}
