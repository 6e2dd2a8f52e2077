// The permissions of docs/permissions.md: enough for each job, and none to spare.
import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { assertWholeAlbum, FOLDER } from "../khinsider/check.ts";
import { startSite } from "../khinsider/site.ts";
import { store } from "../resolve/store.ts";
import { isolated } from "../resolve/support.ts";
import { assertSameBytes, hashOf, MiB } from "../support/bytes.ts";
import { type HaulResult, isInstalled, resultOf, signal } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { type Origin, startOrigin } from "../support/origin.ts";
import {
  archives,
  assertSaved,
  AWS_KEYS,
  LARGE,
  type Place,
  SERVE,
  SMALL,
  succeed,
  whileServing,
  WORKER_FAILURE,
} from "./jobs.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const NET = "--allow-net=127.0.0.1";
const READ = `--allow-read=${ROOT},out`;
const WRITE = "--allow-write=out";
const SAVING = [NET, READ, WRITE];

function spawnWith(
  permissions: string[],
  args: string[],
  { cwd, env, stdin = "" }: Place,
): Deno.ChildProcess {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-q", "--no-prompt", ...permissions, join(ROOT, "main.ts"), ...args],
    cwd,
    // With a variable of the dynamic linker set, Deno wants --allow-run without a list.
    env: { no_proxy: "*", NO_PROXY: "*", LD_LIBRARY_PATH: "", ...env },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  new Blob([`${stdin}`]).stream().pipeTo(child.stdin).catch(() => {});
  const guard = setTimeout(() => signal(child, "SIGKILL"), 60_000);
  child.status.then(() => clearTimeout(guard));
  return child;
}

async function succeedWith(permissions: string[], args: string[], place: Place): Promise<HaulResult> {
  const result = await resultOf(spawnWith(permissions, args, place));
  assert.equal(result.code, 0, result.stderr);
  return result;
}

async function assertNamesFlag(permissions: string[], missing: string, args: string[], place: Place) {
  const others = permissions.filter((flag) => flag !== missing);
  const { code, stderr } = await resultOf(spawnWith(others, args, place));
  assert.equal(code, 4, stderr);
  assert.match(stderr, new RegExp(`^error: .*${missing.split("=")[0]}\\n$`));
}

interface Job {
  name: string;
  needs: string[];
  args(origin: Origin): string[];
  check(place: Place, result: HaulResult): void;
  stdin?(origin: Origin): string;
  tls?: boolean;
}

const savedLarge = (place: Place) => assertSaved(place, "out/large", LARGE);
const toOut = (...flags: string[]) => (origin: Origin) => [origin.url("/large"), "-d", "out", ...flags];
const JOBS: Job[] = [
  { name: "a download", needs: SAVING, args: toOut(), check: savedLarge },
  { name: "a checksum", needs: SAVING, args: toOut("--sha512", hashOf(LARGE)), check: savedLarge },
  { name: "-k", needs: SAVING, args: toOut("-k"), check: savedLarge, tls: true },
  {
    name: "a batch on stdin",
    needs: SAVING,
    args: () => ["-d", "out"],
    stdin: (origin) => `${origin.url("/large")}\n`,
    check: savedLarge,
  },
  {
    name: "a pipe",
    needs: [NET, READ],
    args: (origin) => [origin.url("/large"), "-"],
    check: (_place, { stdout }) => assertSameBytes(stdout, LARGE),
  },
  ...["/a.tar.gz", "/a.zip"].map((path) => ({
    name: `extracting ${path}`,
    needs: SAVING,
    args: (origin: Origin) => [origin.url(path), "out", "-x"],
    check: (place: Place) => assertSaved(place, "out/top/a.bin", SMALL),
  })),
];

for (const { name, needs, args, check, stdin, tls } of JOBS) {
  Deno.test(`${name} works with the documented permissions`, async () => {
    await using origin = await startOrigin({
      files: { "/large": LARGE, ...await archives() },
      rate: 32 * MiB,
      tls,
    });
    using folder = tempFolder();
    const place = { cwd: folder.path, stdin: stdin?.(origin) };
    const result = await succeedWith(needs, [...args(origin), "-v"], place);
    check(place, result);
    assert.doesNotMatch(result.stderr, WORKER_FAILURE);
  });
}

for (const missing of SAVING) {
  Deno.test(`a download or extraction without ${missing.split("=")[0]} names it in one line`, async () => {
    await using origin = await startOrigin({ files: await archives() });
    using folder = tempFolder();
    const place = { cwd: folder.path };
    await assertNamesFlag(SAVING, missing, [origin.url("/a.zip"), "-d", "out"], place);
    await assertNamesFlag(SAVING, missing, [origin.url("/a.zip"), "out", "-x"], place);
  });
}

Deno.test(
  "xz needs only --allow-run=xz more",
  { ignore: !isInstalled("xz") || !isInstalled("tar") },
  async () => {
    const { stdout } = await new Deno.Command("tar", { args: ["-cJf", "-", "LICENSE"], cwd: ROOT }).output();
    await using origin = await startOrigin({ files: { "/a.tar.xz": stdout } });
    using folder = tempFolder();
    const place = { cwd: folder.path };
    const args = [origin.url("/a.tar.xz"), "out", "-x"];
    await assertNamesFlag(SAVING, "--allow-run", args, place);
    await succeedWith([...SAVING, "--allow-run=xz"], args, place);
    assertSaved(place, "out/LICENSE", Deno.readFileSync(join(ROOT, "LICENSE")));
  },
);

Deno.test("an upload needs no write permission", async () => {
  await using origin = await startOrigin({ files: { "/large": LARGE } });
  let received = new Uint8Array();
  await using receiver = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    received = await request.bytes();
    return new Response();
  });
  const args = [origin.url("/large"), "--upload", `http://127.0.0.1:${receiver.addr.port}/`];
  await succeedWith([NET, READ], args, { cwd: ROOT });
  assertSameBytes(received, LARGE);
});

Deno.test("a bucket needs the environment, and the files that hold its settings", async () => {
  await using origin = await startOrigin({ faults: [store({ "set/a.bin": SMALL })] });
  using folder = tempFolder();
  const env = isolated(join(folder.path, "aws"), { ...AWS_KEYS, AWS_ENDPOINT_URL: origin.url("") });
  const place = { cwd: folder.path, env };
  await succeedWith([NET, `${READ},aws`, WRITE, "--allow-env"], ["s3://things/set/", "-d", "out"], place);
  assertSaved(place, "out/a.bin", SMALL);
  assert.ok(origin.requests.at(-1)!.headers.has("authorization"));
});

Deno.test("khinsider without prompts needs what a download needs", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  await succeedWith(SAVING, ["ost", "--site", site.url, site.albumUrl(), "-d", "out"], { cwd: folder.path });
  assertWholeAlbum(site, join(folder.path, "out"), FOLDER);
});

Deno.test("serve needs to listen, to read its folder and to see HAUL_PASSWORD", async () => {
  using folder = tempFolder();
  const place = { cwd: folder.path };
  Deno.mkdirSync(join(folder.path, "out"));
  Deno.writeFileSync(join(folder.path, "out/a.bin"), SMALL);
  const [read, env] = ["--allow-read=out", "--allow-env=HAUL_PASSWORD"];
  await whileServing(spawnWith([NET, read, env], [...SERVE, "out", "--tls"], place), async (url) => {
    assertSameBytes((await succeed([`${url}a.bin`, "-", "-k"], place)).stdout, SMALL);
  });
  for (const missing of [NET, read, env]) {
    await assertNamesFlag([NET, read, env], missing, [...SERVE, "out"], place);
  }
});
