// node ipull.mjs PREFIX STREAMS FILES-AT-ONCE URL...
// ipull's command line ignores --connections and takes one file at a time, so this calls its library instead.
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";

const [prefix, streams, filesAtOnce, ...urls] = process.argv.slice(2);
const { downloadFile } = await import(pathToFileURL(join(prefix, "node_modules/ipull/dist/index.js")));

async function downloadInTurn() {
  for (let url = urls.shift(); url; url = urls.shift()) {
    const downloader = await downloadFile({ url, directory: ".", parallelStreams: Number(streams) });
    await downloader.download();
  }
}

await Promise.all(Array.from({ length: Number(filesAtOnce) }, downloadInTurn));
