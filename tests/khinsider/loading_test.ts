import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

type Module = { specifier: string; dependencies?: { isDynamic?: boolean; code?: { specifier: string } }[] };

/** Everything that importing `path` loads at once. */
async function loadedWith(path: string): Promise<string> {
  const root = new URL(`../../${path}`, import.meta.url).href;
  const cwd = fileURLToPath(new URL("../..", import.meta.url));
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["info", "--json", root], cwd })
    .output();
  const modules: Module[] = JSON.parse(new TextDecoder().decode(stdout)).modules;
  const loaded = new Set([root]);
  for (const name of loaded) {
    const dependencies = modules.find(({ specifier }) => specifier === name)?.dependencies ?? [];
    for (const { isDynamic, code } of dependencies) if (code && !isDynamic) loaded.add(code.specifier);
  }
  return [...loaded].filter((name) => name.startsWith("npm:")).join();
}

Deno.test("the HTML parser loads only for this command, the prompts and the tag writer only when used", async () => {
  assert.doesNotMatch(await loadedWith("main.ts"), /cheerio|clack|id3/);
  const command = await loadedWith("src/cli/commands/khinsider/run.ts");
  assert.match(command, /cheerio/);
  assert.doesNotMatch(command, /clack|id3/);
  assert.match(await loadedWith("src/cli/commands/khinsider/dialogue.ts"), /clack/);
  assert.match(await loadedWith("src/khinsider/tags/tag_file.ts"), /id3/);
});
