import { join } from "node:path";
import { haulCommand } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { until } from "../support/wait.ts";

const quote = (word: string) => `'${word.replaceAll("'", "'\\''")}'`;

/** haul in a tmux pane of its own server. When it ends, the pane shows its exit code and the terminal's state. */
export class Terminal implements AsyncDisposable {
  readonly #home = tempFolder();

  static async start(args: string[], cwd: string, columns = 80): Promise<Terminal> {
    const terminal = new Terminal();
    const command = [...haulCommand(), ...args].map(quote).join(" ");
    const script = `trap : INT; before=$(stty -g); ${command} > ${quote(terminal.#stdoutPath)}; code=$?
      [ "$before" = "$(stty -g)" ] && state=restored || state=changed; echo "exit=$code tty=$state"; sleep 600`;
    await terminal.#tmux("new-session", "-d", "-x", `${columns}`, "-y", "24", "-c", cwd, "sh", "-c", script);
    return terminal;
  }

  get #stdoutPath(): string {
    return join(this.#home.path, "stdout");
  }

  /** What haul wrote to stdout, which is not the terminal. */
  get stdout(): string {
    return Deno.readTextFileSync(this.#stdoutPath);
  }

  /** Presses keys by tmux's names; anything else is typed. */
  async press(...keys: string[]): Promise<void> {
    await this.#tmux("send-keys", ...keys);
  }

  /** Waits until the screen matches, and gives it. */
  async shows(pattern: RegExp): Promise<string> {
    let screen = "";
    await until(`${pattern}`, async () => pattern.test(screen = await this.#tmux("capture-pane", "-p", "-J")))
      .catch((error) => Promise.reject(new Error(`${error.message} on this screen:\n${screen}`)));
    return screen;
  }

  /** Waits for haul's end. */
  async ending(): Promise<{ code: number; isRestored: boolean; hasCursor: boolean }> {
    const pattern = /exit=(\d+) tty=(\w+)/;
    const [, code, state] = pattern.exec(await this.shows(pattern))!;
    const cursor = await this.#tmux("display-message", "-p", "#{cursor_flag}");
    return { code: Number(code), isRestored: state === "restored", hasCursor: cursor.trim() === "1" };
  }

  async #tmux(...args: string[]): Promise<string> {
    const socket = join(this.#home.path, "tmux");
    const command = new Deno.Command("tmux", {
      args: ["-u", "-f", "/dev/null", "-S", socket, ...args],
      env: { no_proxy: "*", NO_PROXY: "*" },
    });
    const { success, stdout, stderr } = await command.output();
    if (!success) throw new Error(`tmux ${args[0]}: ${new TextDecoder().decode(stderr)}`);
    return new TextDecoder().decode(stdout);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#tmux("kill-server");
    this.#home[Symbol.dispose]();
  }
}
