import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { assertSameBytes } from "../support/bytes.ts";
import { haul, type HaulOptions, type HaulResult, resultOf, signal, spawnHaul } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { type Origin, type OriginOptions, startOrigin } from "../support/origin.ts";
import { BIG, SMALL } from "../support/scene.ts";

export const POSIX = { ignore: Deno.build.os === "windows" };

/** An empty folder to run haul in, and an origin that by default serves /small.bin and /big.bin. */
export class Desk implements AsyncDisposable {
  readonly #folder = tempFolder();
  readonly #children: Deno.ChildProcess[] = [];

  static async open(options: OriginOptions = {}): Promise<Desk> {
    return new Desk(await startOrigin({ files: { "/small.bin": SMALL, "/big.bin": BIG }, ...options }));
  }

  constructor(readonly origin: Origin) {}

  get small(): string {
    return this.url("/small.bin");
  }

  get big(): string {
    return this.url("/big.bin");
  }

  url(path: string): string {
    return this.origin.url(path);
  }

  path(name = ""): string {
    return join(this.#folder.path, name);
  }

  run(args: string[], options: HaulOptions = {}): Promise<HaulResult> {
    return haul(args, { cwd: this.path(), ...options });
  }

  async succeed(args: string[], options: HaulOptions = {}): Promise<HaulResult> {
    const result = await this.run(args, options);
    assert.equal(result.code, 0, result.stderr);
    return result;
  }

  /** The process is killed with the desk, should a test fail before it ends. */
  spawn(args: string[], options: HaulOptions = {}): Deno.ChildProcess {
    this.#children.push(spawnHaul(args, { cwd: this.path(), ...options }));
    return this.#children.at(-1)!;
  }

  /** Runs haul until `moment` resolves, then presses Ctrl-C. */
  async interrupt(args: string[], moment: () => Promise<unknown>, options: HaulOptions = {}) {
    const child = this.spawn(args, options);
    await moment();
    signal(child, "SIGINT");
    const result = await resultOf(child);
    assert.equal(result.code, 130, result.stderr);
    return result;
  }

  write(name: string, text: string): void {
    Deno.mkdirSync(dirname(this.path(name)), { recursive: true });
    Deno.writeTextFileSync(this.path(name), text);
  }

  read(name: string): string {
    return Deno.readTextFileSync(this.path(name));
  }

  assertHolds(name: string, bytes: Uint8Array): void {
    assertSameBytes(Deno.readFileSync(this.path(name)), bytes, name);
  }

  /** The sorted paths of all files below `folder`. */
  files(folder = ""): string[] {
    return [...Deno.readDirSync(this.path(folder))].flatMap(({ name, isDirectory }) =>
      isDirectory ? this.files(join(folder, name)).map((inner) => `${name}/${inner}`) : [name]
    ).sort();
  }

  /** The text of each file below `folder`, by its path. */
  texts(folder = ""): Record<string, string> {
    return Object.fromEntries(this.files(folder).map((name) => [name, this.read(join(folder, name))]));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const child of this.#children) signal(child, "SIGKILL");
    await Promise.all(this.#children.map((child) => child.status));
    await this.origin.close();
    this.#folder[Symbol.dispose]();
  }
}

export function linesOf(text: string): string[] {
  return text.split("\n").filter(Boolean);
}

export function eventsIn(text: string) {
  return linesOf(text).map((line) => JSON.parse(line));
}
