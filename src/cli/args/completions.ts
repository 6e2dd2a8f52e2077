import { UsageError } from "../../util/errors.ts";
import { bashScript } from "./completions/bash.ts";
import { fishScript } from "./completions/fish.ts";
import { type Shell, SHELLS } from "./completions/grammar.ts";
import { zshScript } from "./completions/zsh.ts";

const SCRIPTS: Record<Shell, () => string> = { bash: bashScript, zsh: zshScript, fish: fishScript };

/** The completion script for the shell that `words` names. */
export function completionScript(words: string[]): string {
  const shell = SHELLS.find((name) => words.length === 1 && words[0].toLowerCase() === name);
  if (!shell) throw new UsageError(`haul completions needs a shell; give one of ${SHELLS.join(", ")}`);
  return SCRIPTS[shell]();
}
