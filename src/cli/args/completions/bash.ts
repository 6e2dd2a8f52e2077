import { GRAMMAR, NAMED_COMMANDS, type Offer, OPTIONS_WITH_VALUE, spellingsOf } from "./grammar.ts";

function offerWord(offer: Offer): string {
  return typeof offer === "string" ? `@${offer}` : `'${offer?.join(" ") ?? ""}'`;
}

/** Runs on bash 3.2 too, and needs no bash-completion package. */
export function bashScript(): string {
  const byOffer = Map.groupBy(OPTIONS_WITH_VALUE, ({ value }) => offerWord(value![1].completes));
  const valueCases = [...byOffer].map(([offer, options]) =>
    `    ${options.flatMap(spellingsOf).join("|")}) offer=${offer} ;;`
  );
  const commandCases = GRAMMAR.toReversed().map(({ words, options, operands }) =>
    `    ${words.join("|") || "*"})
      options='${options.map(({ name }) => `--${name}`).join(" ")}'
      operands=${offerWord(operands)} ;;`
  );
  return `# haul completions for bash

# Sets "offer" and succeeds if the option takes a value.
_haul_value() {
  case $1 in
${valueCases.join("\n")}
    *) return 1 ;;
  esac
}

_haul() {
  local line=$COMP_LINE current=$2 words=() word index first= pending= offer options operands
  # Bash splits words at ":" and "="; join them again.
  for ((index = 0; index <= COMP_CWORD; index++)); do
    word=\${COMP_WORDS[index]}
    if [[ $index = 0 || $line = [[:space:]]* ]]; then words+=("$word"); else words[\${#words[@]} - 1]+=$word; fi
    line=\${line#*"$word"}
  done
  for ((index = 1; index < \${#words[@]} - 1; index++)); do
    word=\${words[index]}
    if [[ $pending ]]; then pending=
    elif _haul_value "$word"; then pending=$word
    elif [[ ! $first && $word != -?* ]]; then first=$word
    fi
  done
  case $first in
${commandCases.join("\n")}
  esac

  word=\${words[\${#words[@]} - 1]}
  if [[ $pending ]]; then _haul_value "$pending"
  elif [[ $word = --*=* ]]; then _haul_value "\${word%%=*}" || offer=
  elif [[ $word = -* ]]; then offer=$options
  elif [[ $word = *://* ]]; then offer=
  elif [[ $first ]]; then offer=$operands
  else offer=${offerWord(NAMED_COMMANDS.flatMap(({ words }) => words))}
  fi

  COMPREPLY=()
  case $offer in
    @file) ;;
    @folder) compopt +o default -o dirnames 2>/dev/null ;;
    *)
      compopt +o default 2>/dev/null
      for word in $offer; do [[ $word = "$current"* ]] && COMPREPLY+=("$word"); done ;;
  esac
  return 0
}

complete -o default -F _haul haul
`;
}
