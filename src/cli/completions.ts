import { UsageError } from "../errors.ts";

export function completionScript(words: string[]): string {
  throw new UsageError(`no completions for ${words} yet`);
}
