import assert from "node:assert/strict";
import { join } from "node:path";
import { download } from "../../../src/mod.ts";
import { hashOf, KiB, MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { namesIn } from "../../support/folder.ts";
import type { OriginOptions } from "../../support/origin.ts";
import {
  basic,
  checkLinks,
  checkRanges,
  cookieGate,
  redirectTo,
  SIGNATURE,
  signLinks,
  signRanges,
} from "../../support/origin/access.ts";
import {
  afterBytes,
  connectionLimit,
  datedNow,
  deliver,
  refuse,
  times,
  when,
  wholeRangeAs200,
} from "../../support/origin/faults.ts";
import { savedSpans, sizeOf, withhold } from "../../support/progress.ts";
import {
  BIG,
  holding,
  LATER,
  NO_VALIDATORS,
  OTHER,
  PARTIAL,
  PATCHED,
  PATH,
  SAME_START,
  type Scene,
  SMALL,
  STATE,
} from "../../support/scene.ts";
import { until } from "../../support/wait.ts";

/** Slow enough to be interrupted, however many connections are used. */
const STEADY = { rate: MiB, linkRate: 4 * MiB };
const RESTARTED = /again|restart|afresh|start(ing)? over/i;
const SHA512 = ["--sha512", hashOf(BIG)];

/** Readies the servers for the last run, whose bytes alone are then counted. */
function speedUp({ origin, other }: Scene): void {
  for (const server of [origin, other]) {
    Object.assign(server.options, { rate: 4 * MiB, linkRate: 8 * MiB });
    server.bytesSent = 0;
  }
}

/** What `before` leaves in the state file must be a good part of the file, and must not be fetched again. */
function keeping(spec: Case, statePath = (scene: Scene) => scene.path(STATE)): Case {
  let proofs: (() => void)[];
  return {
    ...spec,
    async before(scene) {
      await spec.before!(scene);
      const spans = savedSpans(statePath(scene));
      assert.ok(sizeOf(spans) > MiB, `only ${sizeOf(spans)} bytes were saved`);
      proofs = [scene.origin, scene.other].map((server) => withhold(server, spans));
    },
    check(scene, result) {
      for (const assertKept of proofs) assertKept();
      return spec.check?.(scene, result);
    },
  };
}

async function pressCtrlC(scene: Scene): Promise<void> {
  assert.equal((await scene.interrupt("SIGINT")).code, 130);
  assert.deepEqual(namesIn(scene.folder), [PARTIAL, STATE]);
  speedUp(scene);
}

/** Ctrl-C halfway, then `meanwhile`, then the same command. */
function resumed(name: string, meanwhile: (scene: Scene) => unknown, rest: Partial<Case>): Case {
  return {
    name,
    origin: STEADY,
    async before(scene) {
      await pressCtrlC(scene);
      await meanwhile(scene);
    },
    ...rest,
  };
}

/** The partial file in a --parts-dir. */
function partialIn(folder: string): string {
  return join(folder, namesIn(folder).find((name) => name.endsWith(".downloading")) ?? PARTIAL);
}

function nowServing(bytes: Uint8Array, options: OriginOptions = {}) {
  return ({ origin }: Scene) => Object.assign(origin.options, holding(bytes, options));
}

/** Moves the file to another path, and the command with it. */
function renewLink(bytes: Uint8Array) {
  return ({ origin, args }: Scene) => {
    origin.options.files = { [`/c41d07${PATH}`]: bytes };
    args[0] = origin.url(`/c41d07${PATH}`);
  };
}

/** Windows has no way to send a signal that a process can handle. */
function onPosix(cases: Case[]): Case[] {
  return cases.map((spec) => ({ ...spec, ignore: Deno.build.os === "windows" }));
}

testCases(
  "resuming",
  onPosix([
    keeping({
      name: "after Ctrl-C, with a checksum over both runs",
      origin: STEADY,
      args: SHA512,
      before: pressCtrlC,
    }),
    keeping({
      name: "after SIGTERM",
      origin: STEADY,
      async before(scene) {
        assert.equal((await scene.interrupt("SIGTERM")).code, 130);
        speedUp(scene);
      },
    }),
    ...[[], SHA512].map((args) =>
      keeping({
        name: `after kill -9${args.length ? ", with a checksum" : ""}`,
        origin: { rate: 512 * KiB, linkRate: 1.25 * MiB },
        args,
        async before(scene) {
          // At this speed the first checkpoint holds less, so they must keep coming.
          await scene.interrupt("SIGKILL", () => sizeOf(savedSpans(scene.path(STATE))) > 3 * MiB);
          speedUp(scene);
        },
      })
    ),
    {
      name: "after kill -9 before any state was saved",
      origin: STEADY,
      async before(scene) {
        await scene.interrupt("SIGKILL", () => scene.has(PARTIAL));
        speedUp(scene);
      },
    },
    keeping({
      name: "after the server went away",
      origin: { dropAfter: 200 * KiB, faults: [when(afterBytes(4 * MiB), refuse(500))] },
      args: ["-r", "1"],
      async before(scene) {
        assert.equal((await scene.start().result).code, 1);
        Object.assign(scene.origin.options, { dropAfter: undefined, faults: [] });
        speedUp(scene);
      },
    }),
    keeping({
      name: "after the library was aborted",
      origin: STEADY,
      async before(scene) {
        using _hold = scene.holdTheEnd();
        const stop = new AbortController();
        const aborted = assert.rejects(
          download(scene.origin.url(PATH), { dir: scene.folder, signal: stop.signal }),
          { name: "AbortError" },
        );
        await until("half of the file", () => scene.isHalfway()).finally(() => stop.abort());
        await aborted;
        await until("the connections to close", () => scene.origin.active === 0);
        speedUp(scene);
      },
    }),
    keeping(resumed("with other settings", ({ args }) => args.push("-c", "2", "-m", "300k"), {})),
    keeping(resumed("with a weak ETag", () => {}, { origin: { ...STEADY, headers: { etag: 'W/"1"' } } })),
    keeping(resumed("from another node", nowServing(BIG, { headers: { etag: '"node-2"' } }), {})),
    keeping(resumed("after the same bytes were uploaded again", nowServing(BIG, { headers: LATER }), {})),
    keeping(
      resumed("when every reply is dated now", () => {}, { origin: { ...STEADY, faults: [datedNow] } }),
    ),
    keeping(resumed("when a range of the whole file gets 200", () => {}, {
      origin: { ...STEADY, faults: [wholeRangeAs200(BIG.length)] },
    })),
    keeping(resumed("from a link that is signed in its path, without validators", renewLink(BIG), {
      origin: { ...STEADY, headers: NO_VALIDATORS },
    })),
    keeping(resumed("when the redirect leads to another mirror", ({ origin, other }) => {
      origin.options.faults = [];
      origin.options.headers = { etag: '"elsewhere"', ...LATER };
      other.options.files = {};
    }, { origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH))] }), other: STEADY })),
    resumed(
      "by samples, from storage that allows one connection and signs links for one range",
      ({ other }) => {
        // The first reply is still open while the samples are asked for, whatever fits into the socket's buffers.
        const since = other.requests.length;
        const isFirst = ({ index }) => index === since;
        const limit = connectionLimit(1, refuse(429));
        other.options.faults = [checkRanges(), limit, when(isFirst, deliver({ rate: 64 * KiB }))];
        other.options.rate = 8 * MiB;
      },
      {
        origin: ({ other }) => ({ faults: [signRanges(other)] }),
        other: { ...STEADY, headers: NO_VALIDATORS },
        says: /resuming/,
      },
    ),
    resumed("--no-resume starts afresh", ({ args }) => args.push("--no-resume"), {
      check: ({ origin }) => assert.ok(origin.bytesSent >= BIG.length),
    }),
    keeping({
      name: "--parts-dir holds the partial files",
      origin: STEADY,
      args: ({ inputs }) => ["--parts-dir", inputs],
      async before(scene) {
        await scene.interrupt("SIGINT", () => scene.isHalfway(partialIn(scene.inputs)));
        assert.deepEqual([namesIn(scene.folder).length, namesIn(scene.inputs).length], [0, 2]);
        speedUp(scene);
      },
      check: ({ inputs }) => assert.deepEqual(namesIn(inputs), []),
    }, ({ inputs }) => `${partialIn(inputs)}.json`),
    keeping(resumed("the state has a version and no secrets", (scene) => {
      const state = Deno.readTextFileSync(scene.path(STATE));
      assert.ok("version" in JSON.parse(state));
      for (
        const secret of ["hunter2", basic("ann:hunter2").slice(6), "qu3ry", "k3y", "gate=open", SIGNATURE]
      ) {
        assert.ok(!state.includes(secret), `the state holds ${secret}`);
      }
      scene.args[0] = scene.args[0].replace("qu3ry", "renewed");
    }, {
      url: ({ origin }) => origin.url(`${PATH}?X-Amz-Signature=qu3ry`, "ann:hunter2@127.0.0.1"),
      origin: ({ other }) => ({ faults: [cookieGate, signLinks(other)] }),
      other: { ...STEADY, faults: [checkLinks()] },
      args: ["-H", "X-Api-Key: k3y"],
    })),
  ]),
);

function overwrite(name: string, content: string) {
  return (scene: Scene) => Deno.writeTextFileSync(scene.path(name), content);
}

testCases(
  "starting again",
  onPosix([
    resumed("the file changed", nowServing(OTHER, { headers: LATER }), { bytes: OTHER, says: /changed/i }),
    resumed("the file changed, and only its ETag tells", nowServing(OTHER), {
      bytes: OTHER,
      says: /changed/i,
    }),
    resumed("two bytes changed", nowServing(PATCHED, { headers: LATER }), {
      bytes: PATCHED,
      says: /changed/i,
    }),
    resumed("the file shrank", nowServing(SMALL), { bytes: SMALL, says: /changed/i }),
    resumed("the file changed, and there are no validators", nowServing(OTHER), {
      origin: { ...STEADY, headers: NO_VALIDATORS },
      bytes: OTHER,
    }),
    resumed("another URL wants the same name", (scene) => scene.args[0] = scene.other.url(PATH), {
      origin: { ...STEADY, headers: { etag: '"same"' } },
      other: holding(OTHER, { headers: { etag: '"same"' } }),
      bytes: OTHER,
    }),
    ...Object.entries({ "another query": "?id=8", "no query": "" }).map(([name, query]) =>
      resumed(`${name} selects a file with the same validators and start`, (scene) => {
        scene.args[0] = scene.origin.url(PATH + query);
        const since = scene.origin.requests.length;
        const busy = when(times(3, ({ index }) => index > since), refuse(503));
        nowServing(SAME_START, { faults: [busy] })(scene);
      }, { url: `${PATH}?id=7`, origin: { ...STEADY, headers: { etag: '"same"' } }, bytes: SAME_START })
    ),
    resumed("a new link leads to a file with the same size, date and start", renewLink(SAME_START), {
      origin: { ...STEADY, headers: { etag: undefined } },
      bytes: SAME_START,
    }),
    resumed("the file changed under its weak ETag", nowServing(SAME_START), {
      origin: { ...STEADY, headers: { etag: 'W/"1"' } },
      bytes: SAME_START,
    }),
    resumed("two bytes changed behind a signed redirect", ({ other }) => {
      Object.assign(other.options, holding(PATCHED, { headers: LATER }));
    }, { origin: ({ other }) => ({ faults: [signLinks(other, MiB)] }), other: STEADY, bytes: PATCHED }),
    resumed("two bytes changed, and only an ETag with no date beside it tells", nowServing(PATCHED), {
      origin: { ...STEADY, headers: { "last-modified": undefined } },
      bytes: PATCHED,
    }),
    resumed("two bytes changed, and only the checksum tells", (scene) => {
      nowServing(PATCHED)(scene);
      scene.args.push("--sha512", hashOf(PATCHED));
    }, { origin: { ...STEADY, headers: NO_VALIDATORS }, bytes: PATCHED }),
    resumed("the server lost its ranges", nowServing(BIG, { ranges: false, rate: 16 * MiB }), {}),
    resumed("the state is cut short", (scene) => Deno.truncateSync(scene.path(STATE), 20), {
      says: RESTARTED,
    }),
    resumed("the state has another shape", overwrite(STATE, '{"version":1,"size":"big"}'), {
      says: RESTARTED,
    }),
    resumed("the state is null", overwrite(STATE, "null"), { says: RESTARTED }),
    resumed("the state is gone", (scene) => Deno.removeSync(scene.path(STATE)), {}),
    resumed("the partial file is gone", (scene) => Deno.removeSync(scene.path(PARTIAL)), { says: RESTARTED }),
    resumed("the partial file is cut short", (scene) => Deno.truncateSync(scene.path(PARTIAL), 1000), {
      says: RESTARTED,
    }),
    resumed(
      "the partial file grew",
      (scene) => Deno.truncateSync(scene.path(PARTIAL), BIG.length + 1000),
      {},
    ),
    resumed("the partial file was overwritten", (scene) => Deno.writeFileSync(scene.path(PARTIAL), OTHER), {
      says: RESTARTED,
    }),
    {
      name: "a stray partial file is longer than the download",
      file: SMALL,
      before: (scene) => Deno.writeFileSync(scene.path(PARTIAL), OTHER),
    },
  ]),
);
