import type { Listed } from "../options.ts";
import {
  type CommandGrammar,
  GRAMMAR,
  NAMED_COMMANDS,
  type Offer,
  OPTIONS_WITH_VALUE,
  quote,
  spellingsOf,
} from "./grammar.ts";

function escape(text: string): string {
  return text.replace(/[[\]:\\]/g, "\\$&");
}

function action(offer: Offer): string {
  if (typeof offer === "object") return `(${offer.join(" ")})`;
  return offer ? { file: "_files", folder: "_files -/" }[offer] : " ";
}

/** An option as `_arguments` specifications, one for each spelling. */
function specifications({ name, short, value, repeats, help }: Listed): string[] {
  const rest = `[${escape(help)}]${value ? `:${escape(value[0])}:${action(value[1].completes)}` : ""}`;
  const prefix = repeats ? "*" : short ? `(-${short} --${name})` : "";
  const spellings = [`--${name}${value ? "=" : ""}`, ...short ? [`-${short}${value ? "+" : ""}`] : []];
  return spellings.map((spelling) => prefix + spelling + rest);
}

function commandCase({ words, options, operands }: CommandGrammar): string {
  const lines = [...options.flatMap(specifications), `*: :${action(operands)}`].map(quote);
  return `    ${words.join("|") || "*"}) specifications=(\n      ${lines.join("\n      ")}\n    ) ;;`;
}

/** Works both when sourced and as `_haul` in a folder of `$fpath`. */
export function zshScript(): string {
  const commands = NAMED_COMMANDS.flatMap(({ words, help }) => words.map((word) => quote(`${word}:${help}`)));
  return `#compdef haul

_haul_commands() {
  local -a commands=(
    ${commands.join("\n    ")}
  )
  _describe command commands
}

_haul() {
  local first index
  local -a specifications
  for ((index = 2; index < CURRENT; index++)); do
    case $words[index] in
      ${OPTIONS_WITH_VALUE.flatMap(spellingsOf).join("|")}) ((index++)) ;;
      -?*) ;;
      *) first=$words[index]; break ;;
    esac
  done
  case $first in
${GRAMMAR.toReversed().map(commandCase).join("\n")}
  esac
  _arguments -s -S '1: :_haul_commands' $specifications
}

if [[ $funcstack[1] = _haul ]]; then _haul "$@"; else compdef _haul haul; fi
`;
}
