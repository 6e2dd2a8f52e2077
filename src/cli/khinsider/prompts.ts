import {
  autocomplete,
  autocompleteMultiselect,
  isCancel,
  log,
  select,
  text,
  updateSettings,
} from "@clack/prompts";
import process from "node:process";
import { onAbort } from "../../util/system.ts";
import { printable } from "../../text/printable.ts";

/** The user left a prompt with Ctrl-C, Ctrl-D or Escape. */
export class Cancelled extends Error {}

/** A line of a long list. Its `hint` shows while it is in focus, and typing searches its `keywords`. */
export type Row = { label: string; hint?: string; keywords: string };

const VISIBLE_ROWS = 12;
const ERASE_LINE = "\r\x1b[K";
const output = process.stderr;

/** Questions on the terminal, drawn on stderr. A list's answer is an index. */
export class Prompts {
  readonly #signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
    // At Ctrl-D readline stops reading, and clack would wait for ever with the cursor hidden.
    updateSettings({ aliases: { "\x04": "cancel" } });
  }

  /** Asks for a line of text, until `check` has no complaint. */
  text(message: string, placeholder: string, check: (answer: string) => string | undefined): Promise<string> {
    const validate = (answer = ""): string | undefined => check(answer.trim());
    return this.#ask((signal) => text({ message, placeholder, validate, signal, output }))
      .then((answer) => answer.trim());
  }

  /** Asks for one of a few. */
  select(message: string, labels: string[]): Promise<number> {
    const options = optionsOf(labels.map((label) => ({ label })));
    return this.#ask((signal) => select({ message, options, signal, output })).then(
      Number,
    );
  }

  /** Asks for one of many. Typing keeps those whose keywords hold every typed word. */
  search(message: string, rows: Row[]): Promise<number> {
    const validate = (answer: unknown): string | undefined =>
      answer ? undefined : "Delete some letters to see more";
    return this.#ask((signal) => autocomplete({ message, ...listOf(rows), validate, signal, output }))
      .then(Number);
  }

  /** Asks for any number of many. */
  async mark(message: string, labels: string[]): Promise<number[]> {
    // Without colours, the hint is all that shows which row is in focus.
    const list = listOf(labels.map((label) => ({ label, keywords: label, hint: "Tab to mark" })));
    return (await this.#ask((signal) => autocompleteMultiselect({ message, ...list, signal, output }))).map(
      Number,
    );
  }

  /** Shows a line between two questions. */
  say(message: string): void {
    log.info(printable(message), { output });
  }

  /** Shows `message` until `work` is done. Clack's spinner would take Ctrl-C for itself and exit with 0. */
  async during<Result>(message: string, work: Promise<Result>): Promise<Result> {
    output.write(message);
    try {
      return await work;
    } finally {
      output.write(ERASE_LINE);
    }
  }

  async #ask<Answer>(prompt: (signal: AbortSignal) => Promise<Answer>): Promise<Exclude<Answer, symbol>> {
    this.#signal.throwIfAborted();
    // A signal for this prompt alone: clack never stops listening, and would close it again at a later Ctrl-C.
    const closer = new AbortController();
    const close = (): void => closer.abort();
    const stopListening = onAbort(this.#signal, close);
    process.stdin.on("end", close);
    try {
      const answer = await prompt(closer.signal);
      this.#signal.throwIfAborted();
      if (isCancel(answer)) throw new Cancelled();
      return answer as Exclude<Answer, symbol>;
    } finally {
      stopListening();
      process.stdin.off("end", close);
    }
  }
}

type Option = { value: string; label: string; hint?: string };

/** Values are text because clack takes the number 0 for no answer. */
function optionsOf(rows: Omit<Row, "keywords">[]): Option[] {
  return rows.map(({ label, hint }, index) => ({
    value: String(index),
    label: printable(label),
    hint: hint && printable(hint),
  }));
}

function listOf(
  rows: Row[],
): { options: Option[]; maxItems: number; filter(typed: string, option: { value: string }): boolean } {
  const folded = rows.map(({ keywords }) => fold(keywords));
  let last = { typed: "", words: [""] };
  return {
    options: optionsOf(rows),
    maxItems: VISIBLE_ROWS,
    filter(typed, { value }): boolean {
      if (typed !== last.typed) last = { typed, words: fold(typed).split(" ") };
      return last.words.every((word) => folded[Number(value)].includes(word));
    },
  };
}

/** Lets `pokemon` find `Pokémon`. */
function fold(words: string): string {
  return words.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
}
