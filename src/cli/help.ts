import { EXIT_CODES } from "./exit_codes.ts";
import { type Command, COMMANDS, type Listed, OPTIONS } from "./options.ts";

const LIST_EXAMPLES = `  haul -i urls.txt -d data               download a list
  cat urls.txt | haul --json             the same from stdin, with JSON events`;

const INTRODUCTIONS: Record<Command, string> = {
  download: `haul downloads as fast as the path allows, verified and resumable.

Examples:
  haul https://example.com/big.iso       download here; run it again to resume
  haul URL models/ --sha512 HEX          into a folder, checked on the way
  haul URL --mirror URL2 --mirror URL3   from several servers at once
  haul URL - | zstd -d                   into a pipe, in parallel and in order
  haul URL.tar.gz data -x                unpack while it downloads
${LIST_EXAMPLES}
  haul khinsider "chrono trigger"        pick an album and download it

Usage:
  haul [options] URL [DEST]
  haul [options] URL...
  haul COMMAND [options]                 see haul COMMAND --help`,
  multifile: `Examples:
  haul multifile manifest.txt            lines of "URL DEST", or any other list
${LIST_EXAMPLES}

Usage:
  haul multifile [options] FILE|-`,
  khinsider: `Examples:
  haul khinsider                         ask for a title, an album and a format
  haul ost "okami" --pick 1              take the first match without asking
  haul ost ALBUM-URL --format flac,mp3   FLAC, or MP3 where there is none
  cat albums.txt | haul ost -d Music     several albums

Usage:
  haul khinsider|ost [options] [TITLE|ALBUM-URL|SAVED-PAGE]`,
  serve: `Examples:
  haul serve .                           this folder, on 127.0.0.1:8000
  haul serve out --listen :9000 --tls    to other machines, over HTTPS
  haul serve                             files of zeros, like /10M and /3GiB

Usage:
  haul serve [options] [DIR]`,
  completions: `Examples:
  source <(haul completions bash)        in ~/.bashrc
  source <(haul completions zsh)         in ~/.zshrc, after compinit
  haul completions fish | source         in config.fish

Usage:
  haul completions bash|zsh|fish`,
};

export function helpFor(command: Command): string {
  const options = OPTIONS.filter(({ commands }) => commands.includes(command));
  const sections = [...Map.groupBy(options, ({ group }) => group)].map(([group, members]) =>
    section(
      group,
      members.map((option) => [spelling(option), option.help + (option.repeats ? " (repeatable)" : "")]),
    )
  );
  if (command === "download") {
    const commands = Object.values(COMMANDS).filter(({ words }) => words.length > 0);
    sections.unshift(section("Commands", commands.map(({ words, help }) => [words.join(", "), help])));
    sections.push(
      "Sizes: 10M and 10mb are powers of 1000, 10MiB of 1024. Times: 10, 10s, 500ms, 2m.",
      section("Exit codes", Object.values(EXIT_CODES).map(({ code, meaning }) => [String(code), meaning]), 4),
    );
  }
  return [INTRODUCTIONS[command], ...sections].join("\n\n") + "\n";
}

function spelling({ short, name, value }: Listed): string {
  return `${short ? `-${short},` : "   "} --${name}${value ? ` ${value[0]}` : ""}`;
}

function section(title: string, rows: string[][], width = 29): string {
  return [`${title}:`, ...rows.map(([left, right]) => `  ${left.padEnd(width)} ${right}`)].join("\n");
}
