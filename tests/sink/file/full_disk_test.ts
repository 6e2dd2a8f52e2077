import assert from "node:assert/strict";
import { MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { isInstalled } from "../../support/cli.ts";
import { tempFolder } from "../../support/folder.ts";
import { deliver, holdAfter, times, when } from "../../support/origin/faults.ts";
import { assertNotAskedFor, sizeOf } from "../../support/progress.ts";
import { BIG, type Scene, STATE } from "../../support/scene.ts";

/** Runs a script with a small disk on "$DISK". The mount is private to the script, and ends with it. */
function withDisk(disk: string, size: string, script: string): string[] {
  const mount = `DISK=$1; shift; mount -t tmpfs -o size=${size} tmpfs "$DISK" || exit 99`;
  return ["unshare", "--map-root-user", "--mount", "sh", "-c", `${mount}\n${script}`, "sh", disk];
}

function canMount(): boolean {
  if (!isInstalled("unshare")) return false;
  using folder = tempFolder();
  const [program, ...args] = withDisk(folder.path, "1m", "true");
  return new Deno.Command(program, { args }).outputSync().success;
}

const ignore = !canMount();

/** The script has haul's command in "$@". What it leaves on the disk is copied to the case's folder. */
function onDisk(size: string, script: string): Pick<Case, "ignore" | "before"> {
  return {
    ignore,
    before(scene: Scene) {
      scene.args.push("-d", scene.inputs);
      scene.options.wrapper = withDisk(
        scene.inputs,
        size,
        `${script}\ncode=$?; cp -R "$DISK"/. .; exit $code`,
      );
    },
  };
}

/** Takes the free space once 3 MiB have landed, and gives it back for a second run after the first has failed. */
const FILL_MIDWAY = `
  "$@" & haul=$!
  while kill -0 $haul 2>/dev/null && [ "$(du -sk "$DISK" | cut -f1)" -lt 3072 ]; do sleep 0.05; done
  cat /dev/zero > "$DISK/filler" 2>/dev/null
  echo "filled" >&2
  wait $haul; echo "first run: $?"
  cat "$DISK/${STATE}"
  rm "$DISK/filler"
  "$@"`;

testCases("a full disk", [
  {
    name: "too small for a known size: said before starting",
    // Going on until the disk is full would take a second request.
    origin: { faults: [when(times(1), deliver({ stallAfter: MiB }))] },
    ...onDisk("4m", '"$@"'),
    code: 4,
    says: /space/i,
    leavesNothing: true,
    check: ({ origin }) =>
      assert.equal(origin.requests.length, 1, "the download ran until the disk was full"),
  },
  {
    name: "too small for an unknown size: stops at once",
    origin: { ranges: false, framing: "chunked", rate: 4 * MiB },
    ...onDisk("2m", '"$@"'),
    code: 4,
    says: /space/i,
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  },
  {
    name: "fills midway: exit 4, then resumes",
    origin: (scene) => ({
      rate: MiB,
      linkRate: 2 * MiB,
      hold: holdAfter(6 * MiB, () => scene.said.includes("filled")),
    }),
    ...onDisk("12m", FILL_MIDWAY),
    says: /space/i,
    check({ origin: { requests } }, { text }) {
      const [ending, state] = text.split("\n");
      assert.equal(ending, "first run: 4");
      const { spans } = JSON.parse(state);
      assert.ok(sizeOf(spans) > 2 * MiB, `only ${sizeOf(spans)} bytes were saved`);
      const secondRun = requests.slice(requests.findLastIndex(({ range }) => range!.start === 0));
      assertNotAskedFor(spans, secondRun);
      assert.ok(secondRun[0].sent < BIG.length, "the whole file was fetched again");
    },
  },
]);
