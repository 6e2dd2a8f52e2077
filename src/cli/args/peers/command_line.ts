import { hasScheme, SECRET_NAME } from "../../../http/url.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { readAddress } from "../address.ts";
import { optionSpelled } from "../parse.ts";

/** haul commands as one line to paste into a shell. */
export function commandLine(
  commands: string[][],
  showsSecrets: boolean,
): { text: string; isMasked: boolean } {
  const textOf = (commands: string[][]): string =>
    commands.map((args) => ["haul", ...args.map(quoted)].join(" ")).join(" && ");
  const whole = textOf(commands);
  const text = showsSecrets
    ? whole
    : textOf(commands.map((args) => args.map((word, index) => masked(word, args[index - 1] ?? ""))));
  return { text, isMasked: text !== whole };
}

function masked(word: string, previous: string): string {
  const key = optionSpelled(previous)?.key;
  if (key === "user") return word.replace(/:.+|^.+(?=:$)/s, (secret) => secret[0] === ":" ? ":***" : "***");
  if (key === "header" || key === "uploadHeader") {
    return SECRET_NAME.test(word.split(":", 1)[0]) ? word.replace(/:.*/s, ": ***") : word;
  }
  if (!hasScheme(word) && !readAddress(word)) return word;
  return word.replace(/^([^/]*\/\/)?[^/]*@/, "$1***@")
    .replace(
      /(?<=[?&])([^=&]*=)[^&]*/g,
      (parameter, name) => SECRET_NAME.test(name) ? `${name}***` : parameter,
    );
}

function quoted(word: string): string {
  if (/^(~\/)?[\p{L}\p{N}_@%+:,./-][\p{L}\p{N}_@%+=:,./~-]*$/u.test(word)) return word;
  return IS_WINDOWS ? `"${word.replaceAll('"', '""')}"` : `'${word.replaceAll("'", "'\\''")}'`;
}
