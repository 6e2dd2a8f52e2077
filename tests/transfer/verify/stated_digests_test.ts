import { damaged, hashOf, MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { type Fault, type ReplyHeaders, withHeaders } from "../../support/origin.ts";
import { afterBytes, notFirst, refuse, serve, shortRanges, when } from "../../support/origin/faults.ts";
import { BIG, FAST, holding, NO_VALIDATORS, PATCHED, SMALL } from "../../support/scene.ts";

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
    name: "one binds a mirror that states none",
    origin: holding(PATCHED, { rate: FAST, headers: STATED["the older Digest"] }),
    mirrors: [holding(damaged(BIG, 4_000_000), { rate: FAST })],
    code: 3,
    says: /mismatch/,
  },
  {
    name: "the mirror has the copy that fits it",
    origin: holding(PATCHED, { rate: FAST, headers: STATED["the older Digest"] }),
    mirrors: [{ rate: FAST }],
  },
  {
    name: "one outlives the source that stated it",
    origin: { headers: STATED["the older Digest"], dropAfter: 0, faults: [when(notFirst, refuse(404))] },
    mirrors: [holding(PATCHED, { rate: FAST })],
    code: 3,
    says: /mismatch/,
  },
  {
    name: "a new version brings its own",
    origin: {
      rate: FAST,
      headers: { ...NO_VALIDATORS, ...STATED["the older Digest"] },
      faults: [
        shortRanges(MiB),
        when(
          afterBytes(MiB),
          serve(PATCHED, { ...NO_VALIDATORS, digest: `SHA-256=${hashOf(PATCHED, "sha256", "base64")}` }),
        ),
      ],
    },
    args: ["-c", "1"],
    bytes: PATCHED,
  },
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
