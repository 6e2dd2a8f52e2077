import { join } from "node:path";
import { haulCommand } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { until } from "../support/wait.ts";

const quote = (word: string) => `'${word.replaceAll("'", "'\\''")}'`;

/** haul in a tmux server of its own. When it ends, the pane shows `exit=CODE`. */
export class Pane implements AsyncDisposable {
  readonly #home = tempFolder();

  static async start(
    args: string[],
    cwd: string,
    { columns = 80, env = [] as string[] } = {},
  ): Promise<Pane> {
    const pane = new Pane();
    const command = ["env", "-u", "NO_COLOR", "no_proxy=*", ...env, ...haulCommand(), ...args].map(quote);
    const script = `trap : INT; ${command.join(" ")}; echo "exit=$?"; sleep 600`;
    await pane.tmux("new-session", "-d", "-x", `${columns}`, "-y", "20", "-c", cwd, "sh", "-c", script);
    return pane;
  }

  /** Waits until the pane and its scrollback match, and gives their rows. */
  async shows(pattern: RegExp): Promise<string[]> {
    let text = "";
    const matches = async () => pattern.test(text = await this.tmux("capture-pane", "-p", "-S", "-"));
    await until(`${pattern}`, matches).catch((error) => {
      throw new Error(`${error.message} on this screen:\n${text}`);
    });
    return text.trimEnd().split("\n");
  }

  async hasColour(): Promise<boolean> {
    return (await this.tmux("capture-pane", "-p", "-e")).includes("\x1b[");
  }

  async hasCursor(): Promise<boolean> {
    return await this.tmux("display-message", "-p", "#{cursor_flag}") === "1\n";
  }

  async tmux(...args: string[]): Promise<string> {
    const all = ["-u", "-f", "/dev/null", "-S", join(this.#home.path, "tmux"), ...args];
    const { success, stdout, stderr } = await new Deno.Command("tmux", { args: all }).output();
    if (!success) throw new Error(`tmux ${args[0]}: ${new TextDecoder().decode(stderr)}`);
    return new TextDecoder().decode(stdout);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.tmux("kill-server");
    this.#home[Symbol.dispose]();
  }
}
