import { autocompleteMultiselect, isCancel, log, select, text, updateSettings } from "@clack/prompts";
import process from "node:process";
import { onAbort } from "../../../util/system.ts";
import { printable } from "../../../text/printable.ts";

/** The user left a prompt with Ctrl-C, Ctrl-D or Escape. */
export class Cancelled extends Error {}

/** An entry of a long list. `details` show while it is in focus and `summary` once it is taken. */
export type Row = { summary: string[]; lines: string[]; details?: string[]; keywords: string };

/** What a list shows of clack's prompt. */
type ListState = { state: string; focusedValue?: string; selectedValues: string[] };

const VISIBLE_ROWS = 12;
const ERASE_LINE = "\r\x1b[K";
const LINE_UP = "\x1b[1A";
const MOST_NAMES = 5;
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
    const options = labels.map((label, index) => ({ value: String(index), label: printable(label) }));
    return this.#ask((signal) => select({ message, options, signal, output })).then(
      Number,
    );
  }

  /**
   * Asks for one or more of many: Enter takes those that are marked, or else the one in focus. Typing keeps those
   * whose keywords hold every typed word.
   */
  async pick(question: string, rows: Row[]): Promise<number[]> {
    let list: ListState | undefined;
    // Clack reads the message and the labels at every redraw. Without colours it shows no focus of its own.
    const options = rows.map(({ lines, details = [] }, index) => ({
      // Values are text because clack takes the number 0 for no answer.
      value: String(index),
      get label(): string {
        const hasFocus = this.value === list?.focusedValue;
        return (hasFocus ? "> " : "  ") +
          [...lines, ...hasFocus ? details : []].map(printable).join("\n    ");
      },
    }));
    const answer = await this.#ask((signal) =>
      autocompleteMultiselect({
        get message(): string {
          return list?.state === "submit" || list?.state === "cancel"
            ? question
            : `${question}  ${describeEnter(list)}`;
        },
        options(): typeof options {
          if (!list) {
            list = this;
            this.on("key", (_, { name }) => {
              if (name !== "return" || this.selectedValues.length > 0 || !this.focusedValue) return;
              this.value = this.selectedValues = [this.focusedValue];
            });
          }
          return options;
        },
        filter: filterOf(rows),
        required: true,
        maxItems: VISIBLE_ROWS,
        signal,
        output,
      })
    );
    const picked = answer.map(Number).sort((a, b) => a - b);
    const names = picked.slice(0, MOST_NAMES).flatMap((index) => rows[index].summary.map(printable));
    if (picked.length > MOST_NAMES) names.push(`and ${picked.length - MOST_NAMES} more`);
    // In place of clack's "1 items selected".
    output.write(LINE_UP + ERASE_LINE);
    log.message(names, { output, spacing: 0 });
    return picked;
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

function describeEnter(list: ListState | undefined): string {
  const marked = list?.selectedValues.length ?? 0;
  if (marked > 0) return `Enter takes the ${marked} marked`;
  return list?.focusedValue
    ? "Enter takes the one at >, Tab marks several"
    : "Delete some letters to see more";
}

function filterOf(rows: Row[]): (typed: string, option: { value: string }) => boolean {
  const folded = rows.map(({ keywords }) => fold(keywords));
  let last = { typed: "", words: [""] };
  return (typed, { value }) => {
    if (typed !== last.typed) last = { typed, words: fold(typed).split(" ") };
    return last.words.every((word) => folded[Number(value)].includes(word));
  };
}

/** Lets `pokemon` find `Pokémon`. */
function fold(words: string): string {
  return words.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
}
