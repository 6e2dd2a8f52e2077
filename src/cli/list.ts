import type { Job } from "../batch/job.ts";
import { readList } from "../resolve/list/mod.ts";
import { UsageError } from "../util/errors.ts";
import { unreadableInput } from "../util/system.ts";
import { type BatchItem, runBatch } from "./batch.ts";
import { FailedList } from "./failed_list.ts";
import type { Flags } from "./options.ts";
import { createReporter } from "./reporter.ts";

/** Downloads the URLs of the command line and of the list that `-i` names; with neither, the list on stdin. */
export async function runList(urls: string[], flags: Flags, signal: AbortSignal): Promise<number> {
  const reporter = createReporter(flags);
  const input = flags.input ?? (urls.length === 0 ? "-" : undefined);
  const label = input === "-" ? "stdin" : input;
  const stream = input === undefined ? undefined : openList(input);
  const failed = flags.failed === undefined ? undefined : new FailedList(flags.failed, input, reporter);

  async function* items(): AsyncGenerator<BatchItem> {
    yield* urls.map((url): Job => ({ url }));
    if (!stream) return;
    const counts = { job: urls.length, bad: 0, warning: 0 };
    try {
      for await (const item of readList(stream)) {
        counts[item.kind]++;
        if (item.kind === "job") yield item.job;
        else if (item.kind === "bad") {
          yield { error: new UsageError(`${label} line ${item.line}: ${item.message}`), line: item.line };
        } else reporter.notice({ level: "warn", message: `${label} line ${item.line}: ${item.message}` });
      }
    } catch (error) {
      throw error instanceof UsageError
        ? new UsageError(`${label}: ${error.message}`)
        : unreadableInput(error, "list", label!);
    }
    // An empty list that was named, such as that of --failed after a good run, is simply nothing to do.
    if (counts.job === 0 && (counts.bad + counts.warning > 0 || flags.input === undefined)) {
      throw new UsageError(`${label} holds no URL to download; see haul --help`);
    }
  }

  let isWhole = false;
  try {
    const code = await runBatch(items(), flags, {
      signal,
      reporter,
      onResult: (result) => failed?.note(result),
    });
    isWhole = !flags.failFast || code === 0;
    return code;
  } finally {
    failed?.close(isWhole);
  }
}

function openList(path: string): ReadableStream<Uint8Array> {
  try {
    return (path === "-" ? Deno.stdin : Deno.openSync(path)).readable;
  } catch (error) {
    throw unreadableInput(error, "list", path);
  }
}
