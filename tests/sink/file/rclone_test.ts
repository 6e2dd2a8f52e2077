import assert from "node:assert/strict";
import { join } from "node:path";
import { assertSameBytes } from "../../support/bytes.ts";
import { haul, isInstalled, signal } from "../../support/cli.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { startOrigin } from "../../support/origin.ts";
import { BIG, LATER, RATE, SMALL } from "../../support/scene.ts";
import { until } from "../../support/wait.ts";

function canUseFuse(): boolean {
  try {
    Deno.openSync("/dev/fuse", { read: true, write: true }).close();
    return isInstalled("rclone") && isInstalled("fusermount3");
  } catch {
    return false;
  }
}

/** Mounts `root`/store on `root`/mount. */
async function mount(root: string, cacheMode: string): Promise<AsyncDisposable> {
  const args = ["mount", "store", "mount", "--config", "", "--cache-dir", "cache", "--log-file", "log"];
  const rclone = new Deno.Command("rclone", { cwd: root, args: [...args, "--vfs-cache-mode", cacheMode] })
    .spawn();
  let hasEnded = false;
  const ended = rclone.status.then(() => hasEnded = true);
  await until(
    "the mount",
    () => hasEnded || Deno.statSync(join(root, "mount")).dev !== Deno.statSync(root).dev,
  );
  assert.ok(!hasEnded, Deno.readTextFileSync(join(root, "log")));
  return { [Symbol.asyncDispose]: () => (signal(rclone, "SIGTERM"), ended.then(() => {})) };
}

for (const cacheMode of ["off", "writes"]) {
  Deno.test(
    `files arrive on an rclone mount with cache mode ${cacheMode}`,
    { ignore: !canUseFuse() },
    async () => {
      using root = tempFolder();
      const [folder, , temporary] = ["mount", "store", "tmp"].map((name) => {
        Deno.mkdirSync(join(root.path, name));
        return join(root.path, name);
      });
      await using _mount = await mount(root.path, cacheMode);
      const small = Array.from(
        { length: 20 },
        (_, index) => [`/${index}.bin`, SMALL.subarray(index)] as const,
      );
      const files = Object.fromEntries([["/big.bin", BIG], ...small]);
      await using origin = await startOrigin({ files, rate: RATE, headers: LATER });
      const stdin = Object.keys(files).map((path) => origin.url(path)).join("\n");
      const { code, stderr } = await haul(["-i", "-", "-d", folder], { stdin, env: { TMPDIR: temporary } });
      assert.equal(code, 0, stderr);
      assert.deepEqual(namesIn(folder).map((name) => `/${name}`), Object.keys(files).sort());
      assert.deepEqual(namesIn(temporary), []);
      for (const [path, bytes] of Object.entries<Uint8Array>(files)) {
        assertSameBytes(Deno.readFileSync(folder + path), bytes, path);
        // Until rclone has uploaded a file from its cache, it may show the time of the close.
        const time = () => Number(Deno.statSync(folder + path).mtime);
        await until(`the date of ${path}`, () => time() === Date.parse(LATER["last-modified"]));
      }
    },
  );
}
