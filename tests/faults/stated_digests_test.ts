import { hashOf, MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { type Fault, type ReplyHeaders, withHeaders } from "../support/origin.ts";
import { shortRanges } from "../support/origin/faults.ts";
import { BIG, holding, PATCHED, SMALL } from "../support/scene.ts";

const base64 = (algorithm: string) => hashOf(BIG, algorithm, "base64");
const STATED: Record<string, ReplyHeaders> = {
  "Repr-Digest with sha-256": { "repr-digest": `sha-256=:${base64("sha256")}:` },
  "Repr-Digest with an unknown digest and sha-512": {
    "repr-digest": `unixsum=:AAA=:, sha-512=:${base64("sha512")}:`,
  },
  "the older Digest": { digest: `SHA-256=${base64("sha256")}` },
};

const digestOfEachReply: Fault = (request, next) => {
  const reply = next(request);
  const bytes = reply.body.read(0, reply.body.size);
  return withHeaders(reply, {
    "content-digest": `sha-256=:${hashOf(bytes, "sha256", "base64")}:`,
    "content-md5": hashOf(bytes, "md5", "base64"),
  });
};

testCases("digests that the server states", [
  ...Object.entries(STATED).flatMap(([name, headers]): Case[] => [
    { name: `${name} holds`, origin: { headers }, split: true },
    { name: `${name} shows damage`, origin: holding(PATCHED, { headers }), code: 3, says: /mismatch/ },
  ]),
  {
    name: "those of a range are not taken for the file's",
    origin: { faults: [digestOfEachReply, shortRanges(MiB)] },
    split: true,
  },
  {
    name: "a malformed one is passed over",
    file: SMALL,
    origin: { headers: { "repr-digest": "sha-256=:not base64", digest: "=" } },
  },
  {
    name: "an ETag that looks like an MD5 is not one",
    file: SMALL,
    origin: { headers: { etag: `"${"ab".repeat(16)}"` } },
  },
]);
