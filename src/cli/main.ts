import { seedTls } from "../net/first_request.ts";
import { HaulError, UsageError } from "../util/errors.ts";
import { messageOf, missingPermission } from "../util/local_error.ts";
import { VERSION } from "../util/version.ts";
import { runDownload } from "./commands/download.ts";
import { Events } from "./display/events.ts";
import { EXIT_CODES, exitCodeFor } from "./exit_codes.ts";
import { readInvocation } from "./args/invocation.ts";
import type { Invocation } from "./args/parse.ts";
import { createReporter } from "./display/reporter.ts";
import { screen, write } from "./display/screen.ts";
import { listenForInterrupts } from "./signals.ts";

/** Runs a command line, and exits. */
export async function main(args: string[]): Promise<never> {
  if (args.some((word) => /^(?:https|hf|gs):/.test(word))) seedTls();
  const signal = listenForInterrupts();
  let invocation: Invocation | undefined;
  let code: number;
  try {
    code = await run(invocation = await readInvocation(args), signal);
  } catch (thrown) {
    const error = missingPermission(thrown) ?? thrown;
    code = signal.aborted ? EXIT_CODES.interrupted.code : exitCodeFor(error);
    if (signal.aborted) reportInterruption(invocation);
    else reportFailure(error, invocation);
  }
  screen.clear();
  // Nothing is left to finish; a flush of the disk or a read of stdin that is under way is not waited for.
  Deno.exit(code);
}

async function run(invocation: Invocation, signal: AbortSignal): Promise<number> {
  const { command, words, flags } = invocation;
  const isQuestion = flags.version || flags.help || flags.helpAll;
  if (flags.user && !flags.user.includes(":") && !isQuestion) {
    flags.user += `:${await (await import("./args/password.ts")).askPassword(flags.user, signal) ?? ""}`;
  }
  if (flags.version) write(Deno.stdout, `haul ${VERSION}\n`);
  else if (flags.help || flags.helpAll) {
    write(Deno.stdout, (await import("./args/help.ts")).helpFor(command, flags.helpAll));
  } else if (command === "completions") {
    write(Deno.stdout, (await import("./args/completions.ts")).completionScript(words));
  } else if (command === "khinsider") {
    return await (await import("./commands/khinsider/run.ts")).runKhinsider(words, flags, signal);
  } else if (command === "verify") {
    return await (await import("./commands/verify.ts")).runVerify(words, flags, signal);
  } else if (command === "serve") {
    await (await import("./commands/serve.ts")).runServe(onlyWord(words), flags, signal);
  } else return await runDownload(invocation, signal);
  return EXIT_CODES.ok.code;
}

function reportFailure(error: unknown, invocation: Invocation | undefined): void {
  const flags = invocation?.flags ?? {};
  createReporter(flags).notice({ level: "error", message: messageOf(error) });
  if (flags.json && !Events.hasTold(error)) new Events(undefined, flags).error(error);
  if (flags.verbose && !(error instanceof HaulError)) console.error(error);
}

function reportInterruption(invocation: Invocation | undefined): void {
  const flags = invocation?.flags ?? {};
  const keepsNothing = invocation?.command === "verify" || flags.dryRun || flags.output === "-" ||
    flags.extract || flags.discard || flags.upload ||
    flags.noResume;
  const message = keepsNothing ? "interrupted" : "interrupted; run the same command to carry on";
  createReporter(flags).notice({ level: "warn", message });
}

function onlyWord(words: string[]): string | undefined {
  if (words.length > 1) throw new UsageError("haul serve takes one folder; put a path with spaces in quotes");
  return words[0];
}
