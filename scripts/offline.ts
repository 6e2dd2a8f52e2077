// Builds haul without the runtime that `deno compile` downloads: a shell script, then the running Deno and a bundle.
import { createHash } from "node:crypto";
import { dirname } from "node:path";
import { VERSION } from "../src/util/version.ts";
import { bundle } from "./bundle.ts";
import { HEAP_FLAG } from "./deno.ts";
import { tarGzip } from "./tar.ts";

export async function compileOffline(output: string): Promise<void> {
  if (Deno.build.os === "windows") throw new Error("--offline builds only on Linux and macOS; leave it out");
  const entries = [
    { name: "haul", mode: 0o700, bytes: Deno.readFileSync(Deno.execPath()) },
    ...await bundle(),
  ];
  const hash = entries.reduce(
    (hash, { name, bytes }) => hash.update(name).update(bytes),
    createHash("sha256"),
  );
  const build = `${VERSION}-${hash.digest("hex").slice(0, 16)}`;
  const payload = await tarGzip(entries.map((entry) => ({ ...entry, name: `${build}/${entry.name}` })));
  const template = Deno.readTextFileSync(new URL("./unpack.sh", import.meta.url));
  const script = template.replace("@BUILD@", build).replace("@HEAP_FLAG@", HEAP_FLAG)
    .replace("@LINE@", `${template.split("\n").length}`);
  Deno.mkdirSync(dirname(output), { recursive: true });
  await Deno.writeFile(`${output}.new`, new Blob([script, payload]).stream(), { mode: 0o755 });
  Deno.renameSync(`${output}.new`, output);
}
