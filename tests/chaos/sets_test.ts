// Random faults in a set of files. HAUL_CHAOS_SETS sets their number, and HAUL_CHAOS_SEED the first seed.
import assert from "node:assert/strict";
import { Desk } from "../cli/desk.ts";
import { KiB, sampleBytes } from "../support/bytes.ts";
import { errorPage, fileReply, redirect } from "../support/origin.ts";
import { until } from "../support/wait.ts";
import { Random } from "./random.ts";

const SETS = Number(Deno.env.get("HAUL_CHAOS_SETS") ?? 2);
const FIRST_SEED = Number(Deno.env.get("HAUL_CHAOS_SEED") ?? 1);
const FILES = 400;
/** On both sides of what is too small to resume, and of what fits one buffer. */
const SIZES = [0, 1, 900, 32 * KiB, 64 * KiB, 64 * KiB + 1, 256 * KiB, 256 * KiB + 1, 1300 * KiB];

/** Each spoils a file's first reply. */
const FAULTS = [
  (reply) => ({ ...reply, dropAfter: reply.body.size >> 1 }),
  (reply) => ({ ...reply, hangUp: true }),
  (reply) => ({ ...reply, bodyDelay: 400 }),
  (reply) => ({ ...reply, framing: "chunked" }),
  () => errorPage(503),
  () => errorPage(500),
  (_reply, request) => redirect(`${request.path}?moved`),
];

for (let seed = FIRST_SEED; seed < FIRST_SEED + SETS; seed++) {
  Deno.test(`set ${seed} is whole after faults, a kill and a rerun, and a third run changes nothing`, async () => {
    const random = new Random(seed);
    const files = Array.from({ length: FILES }, (_, index) => ({
      bytes: sampleBytes(
        random.chance(0.7) ? random.between(1, 9000) : random.pick(SIZES),
        seed * FILES + index,
      ),
      fault: random.chance(0.2) ? random.pick(FAULTS) : undefined,
      naming: random.pick(["url", "url", "list", "server"]),
    }));
    // An empty file is answered with a 416, which has no name.
    for (const file of files) if (file.bytes.length === 0) file.naming = "url";
    const nameOf = (index) =>
      files[index].naming === "url" ? `${index}` : `${files[index].naming}-${index}.dat`;
    const answer = (request) => {
      const index = Number(request.path.slice(1));
      const { bytes, fault, naming } = files[index];
      const headers = naming === "server"
        ? { "content-disposition": `attachment; filename=${nameOf(index)}` }
        : {};
      const reply = fileReply(request, bytes, headers);
      files[index].fault = undefined;
      return fault ? fault(reply, request) : reply;
    };
    await using desk = await Desk.open({ faults: [answer] });
    const lines = files.map(({ naming }, index) =>
      desk.url(`/${index}`) + (naming === "list" ? ` ${nameOf(index)}` : "")
    );
    const stdin = lines.join("\n");
    const assertRight = (isWhole) => {
      const present = new Set(desk.files());
      files.forEach(({ bytes }, index) => {
        if (isWhole || present.has(nameOf(index))) desk.assertHolds(nameOf(index), bytes);
      });
      if (isWhole) assert.deepEqual([...present].filter((name) => name.includes(".downloading")), []);
    };

    const killAt = random.between(20, FILES - 20);
    const child = desk.spawn([], { stdin });
    await until("the moment of the kill", () => desk.origin.requests.length >= killAt);
    child.kill("SIGKILL");
    await child.status;
    assertRight(false);
    await desk.succeed([], { stdin });
    assertRight(true);
    assert.match((await desk.succeed([], { stdin })).stderr, new RegExp(`${FILES} already here`));
    assertRight(true);
  });
}
