import assert from "node:assert/strict";
import { basicAuthorization } from "../../src/http/url.ts";
import { isInstalled } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { Pane } from "./pane.ts";

const TMUX = { ignore: !isInstalled("tmux") };

/** Runs `haul -u USER URL` on a terminal; gives the screen and the credentials that arrived. */
async function logIn(user: string, keys: string[]) {
  using folder = tempFolder();
  const seen = new Set<string | null>();
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ headers }) => {
    seen.add(headers.get("authorization"));
    return new Response("content");
  });
  await using pane = await Pane.start(["-q", "-u", user, `127.0.0.1:${server.addr.port}/f`], folder.path);
  if (keys.length > 0) {
    await pane.shows(/Password for/);
    await pane.tmux("send-keys", ...keys);
  }
  return { rows: await pane.shows(/exit=\d/), seen: [...seen] };
}

Deno.test("-u NAME asks for the password, which can be edited and is not shown", TMUX, async () => {
  assert.deepEqual(await logIn("ada", ["wrong", "C-u", "sé:samé", "BSpace", "e", "Enter"]), {
    rows: ["Password for ada:", "exit=0"],
    seen: [basicAuthorization("ada:sé:same")],
  });
});

Deno.test("Ctrl-C at the question sends nothing", TMUX, async () => {
  const { rows, seen } = await logIn("ada", ["ses", "C-c"]);
  assert.deepEqual([rows.at(-1), seen], ["exit=130", []]);
});

Deno.test("-u NAME: has an empty password", TMUX, async () => {
  assert.deepEqual(await logIn("token:", []), { rows: ["exit=0"], seen: [basicAuthorization("token:")] });
});
