import assert from "node:assert/strict";
import { join } from "node:path";
import { haul, isInstalled } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { until } from "../support/wait.ts";

/** What is typed after `haul`, and the arguments that haul gets after Tab and Enter. */
const CASES = [
  ["khi", "khinsider"],
  ["-v ser", "-v|serve"],
  ["--strip-c", "--strip-components"],
  ["serve --lis", "serve|--listen"],
  ["ost --dry", "ost|--dry-run"],
  ["--pic", "--pic"],
  ["serve --sha5", "serve|--sha5"],
  ["-d serve --sha5", "-d|serve|--sha512"],
  ["-u me:secret ost --dry", "-u|me:secret|ost|--dry-run"],
  ["--log-level de", "--log-level|debug"],
  ["--log-level=wa", "--log-level=warn"],
  ["--upload-method PO", "--upload-method|POST"],
  ["completions z", "completions|zsh"],
  ["-i my", "-i|my list.txt"],
  ["multifile my", "multifile|my list.txt"],
  ["http://127.0.0.1:1/a my", "http://127.0.0.1:1/a|my list.txt"],
  ["-d data", "-d|data-folder"],
  ["--dir=data", "--dir=data-folder"],
  ["serve data", "serve|data-folder"],
  ["--retries my", "--retries|my"],
  ["my", "my"],
];

/** Each replaces haul with a function that notes its arguments. */
const RECORDER = `haul() { local IFS='|'; echo "$*" >> ../calls; }`;
const SETUPS = [
  { shell: "bash", file: "script", flags: ["--norc"], setup: `${RECORDER}; source ../script` },
  {
    shell: "zsh",
    file: "script",
    flags: ["-f"],
    setup: `${RECORDER}; autoload compinit; compinit -D -u; source ../script`,
  },
  {
    shell: "zsh",
    file: "_haul",
    flags: ["-f"],
    setup: `${RECORDER}; fpath+=($HOME); autoload compinit; compinit -D -u`,
  },
  {
    shell: "fish",
    file: "script",
    flags: ["--no-config"],
    setup: `function haul; string join -- '|' $argv >> ../calls; end; source ../script`,
  },
];

for (const { shell, file, flags, setup } of SETUPS) {
  // The bash that macOS ships has no `compopt`, so it offers files where a later one offers nothing.
  const ignore = !isInstalled("tmux") || !isInstalled(shell) ||
    (shell === "bash" && Deno.build.os !== "linux");
  Deno.test(`Tab completes in ${shell}, loaded from ${file}`, { ignore }, async () => {
    using home = tempFolder();
    const [cwd, calls] = [join(home.path, "work"), join(home.path, "calls")];
    Deno.mkdirSync(join(cwd, "data-folder"), { recursive: true });
    for (const name of ["data-file", "my list.txt", "../calls"]) Deno.writeTextFileSync(join(cwd, name), "");
    Deno.writeFileSync(join(home.path, file), (await haul(["completions", shell])).stdout);
    const tmux = async (...args: string[]) => {
      const { success, stdout, stderr } = await new Deno.Command("tmux", {
        args: ["-f", "/dev/null", "-S", join(home.path, "tmux"), ...args],
        clearEnv: true,
        env: { HOME: home.path, PATH: Deno.env.get("PATH")!, HISTFILE: "/dev/null", LANG: "C.UTF-8" },
      }).output();
      assert.ok(success, new TextDecoder().decode(stderr));
      return new TextDecoder().decode(stdout);
    };
    const recorded = () => Deno.readTextFileSync(calls).split("\n").slice(0, -1);
    const screen = () => tmux("capture-pane", "-p");
    const enter = async (...keys: string[]) => {
      const before = recorded().length;
      await tmux("send-keys", ...keys, "Enter");
      await until(`${shell} to run ${keys[0]}`, () => recorded().length > before)
        .catch(async (error) => assert.fail(`${error.message} on this screen:\n${await screen()}`));
      return recorded().at(-1)!.replace(/\/$/, "");
    };
    await tmux("new-session", "-d", "-c", cwd, shell, ...flags, "-i");
    try {
      await until("the prompt", async () => (await screen()).trim() !== "");
      await enter(`${setup}; haul ready`);
      const results = [];
      for (const [typed] of CASES) results.push([typed, await enter(`haul ${typed}`, "Tab")]);
      assert.deepEqual(results, CASES);
    } finally {
      await tmux("kill-server");
    }
  });
}

Deno.test("a missing or unknown shell is wrong usage", async () => {
  for (const words of [[], ["constructor"], ["bash", "zsh"]]) {
    const { code, text, stderr } = await haul(["completions", ...words]);
    assert.deepEqual([code, text], [2, ""]);
    assert.match(stderr, /^.*bash, zsh, fish\n$/);
  }
});
