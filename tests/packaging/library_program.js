// The smoke test's use of the library. It is copied into a project that has installed haul's package.
import { download, downloadAll } from "@haul/haul";

const [url, options] = JSON.parse(Deno.args[0]);
options.onNotice = ({ message }) => console.error(message);
if (!url.endsWith("/")) await download(url, options);
else for await (const { error } of downloadAll([url], options)) if (error) throw error;
