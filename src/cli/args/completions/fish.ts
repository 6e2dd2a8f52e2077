import { type Listed, OPTIONS } from "../options.ts";
import { GRAMMAR, NAMED_COMMANDS, type Offer, OPTIONS_WITH_VALUE, quote, spellingsOf } from "./grammar.ts";

function offerFlags(offer: Offer): string {
  if (typeof offer === "object") return `-f -a ${quote(offer.join(" "))}`;
  return offer ? { file: "-F", folder: "-f -a '(__haul_folders)'" }[offer] : "-f";
}

function optionLine({ name, short, value, commands, help }: Listed): string {
  const spellings = `-l ${name}${short ? ` -s ${short}` : ""}`;
  const offer = value ? ` -r ${offerFlags(value[1].completes)}` : "";
  const states = commands.includes("download") ? ["none", ...commands] : commands;
  return `complete -c haul -n '__haul_in ${states.join(" ")}' ${spellings}${offer} -d ${quote(help)}`;
}

export function fishScript(): string {
  const commandCases = GRAMMAR.toReversed().map(({ name, words }) =>
    `        case ${words.join(" ") || "'*'"}\n            contains ${name} $argv`
  );
  const lines = [
    ...NAMED_COMMANDS.map(({ words, help }) =>
      `complete -c haul -n '__haul_in none' ${offerFlags(words)} -d ${quote(help)}`
    ),
    ...GRAMMAR.map(({ name, operands }) => `complete -c haul -n '__haul_in ${name}' ${offerFlags(operands)}`),
    ...OPTIONS.map(optionLine),
  ];
  return `# haul completions for fish

# Whether the line's command is one of the arguments; "none" stands for a line with only options so far.
function __haul_in
    set -l words (commandline -opc)[2..-1]
    while string match -qr -- '^-.' "$words[1]"
        contains -- $words[1] ${OPTIONS_WITH_VALUE.flatMap(spellingsOf).join(" ")}
        and set -e words[1]
        set -e words[1]
    end
    switch "$words[1]"
        case ''
            contains none $argv
${commandCases.join("\n")}
    end
end

function __haul_folders
    __fish_complete_directories (commandline -ct | string replace -r -- '^--[^=]*=' '')
end

complete -c haul -e
${lines.join("\n")}
`;
}
