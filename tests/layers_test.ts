import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { posix } from "node:path";

/** From the top down: each may import only what comes after it. */
const LAYERS = [
  "cli",
  "serve",
  "khinsider",
  "api",
  "lock",
  "resolve",
  "batch",
  "transfer",
  "source",
  "schedule",
  "net",
  "pool",
  "sink",
  "identity",
  "naming",
  "http",
  "checksum",
  "text",
  "util",
];
const PURE_LAYERS = ["identity", "schedule"];
const IMPURE =
  /\b(Deno|Date|performance|process|console|crypto|navigator|globalThis)\.\w|\bnew (Date|Worker)\b|\bMath\.random\b|\b(fetch|setTimeout|setInterval|queueMicrotask)\(|\bawait\b/;
const IMPORT = /^(?:import|export)(\s+type)?\b[^;"]*?\bfrom\s+"([^"]+)"|\bimport\s*\(?\s*"([^"]+)"/gm;

const SOURCES = new URL("../src/", import.meta.url);
const files = readdirSync(SOURCES, { recursive: true, encoding: "utf8" })
  .map((name) => name.replaceAll("\\", "/")).filter((name) => name.endsWith(".ts"));

function codeOf(file) {
  return Deno.readTextFileSync(new URL(file, SOURCES)).replace(/^\s*(\/\*[^]*?\*\/|\/\/.*)/gm, "");
}

/** `target` is a path below src, or the name of a package. */
function importsOf(file) {
  return [...codeOf(file).matchAll(IMPORT)].map(([, type, named, bare]) => {
    const specifier = named ?? bare;
    const isLocal = specifier.startsWith(".");
    const target = isLocal ? posix.join(posix.dirname(file), specifier) : specifier;
    return { target, isLocal, isTypeOnly: type !== undefined };
  });
}

const layerOf = (file) => file.split("/")[0];
/** The library's public face stands above all that it exports. */
const depthOf = (file) => file === "mod.ts" ? LAYERS.indexOf("api") - 0.5 : LAYERS.indexOf(layerOf(file));

Deno.test("every folder of src is a layer", () => {
  assert.deepEqual([...new Set(files.map(layerOf))].sort(), [...LAYERS, "mod.ts"].sort());
});

Deno.test("imports point down the layers, never up", () => {
  const edges = files.flatMap((file) =>
    importsOf(file).filter(({ isLocal, target }) => isLocal && !target.startsWith("../"))
      .map(({ target }) => [file, target])
  );
  assert.ok(edges.length > files.length, "the imports were not found");
  const upward = edges.filter(([file, target]) => depthOf(target) < depthOf(file));
  assert.deepEqual(upward.map((edge) => edge.join(" -> ")), []);
});

Deno.test("no two files import each other", () => {
  const targets = new Map(files.map((file) => [file, importsOf(file).map(({ target }) => target)]));
  const pairs = files.flatMap((file) =>
    targets.get(file).filter((other) => file < other && targets.get(other)?.includes(file))
      .map((other) => `${file} <-> ${other}`)
  );
  assert.deepEqual([...new Set(pairs)], []);
});

for (const layer of PURE_LAYERS) {
  Deno.test(`src/${layer}, with all that it runs, has no I/O, clock or chance`, () => {
    const reached = new Set(files.filter((file) => layerOf(file) === layer));
    const faults = [];
    for (const file of reached) {
      const use = IMPURE.exec(codeOf(file));
      if (use) faults.push(`${file} uses ${use[0]}`);
      for (const { target, isLocal, isTypeOnly } of importsOf(file)) {
        if (isTypeOnly) continue;
        if (isLocal) reached.add(target);
        else faults.push(`${file} imports ${target}`);
      }
    }
    assert.deepEqual(faults, []);
  });
}
