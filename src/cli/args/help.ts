import { EXIT_CODES } from "../exit_codes.ts";
import { type Command, COMMANDS, type Listed, OPTIONS } from "./options.ts";

const INTRODUCTIONS: Record<Command, string> = {
  download: `haul downloads as fast as the path allows, verified and resumable.

Examples:
  haul example.com/big.iso               download here; run it again to resume
  haul URL models/ --sha256 HEX          into a folder, checked on the way
  haul URL - | zstd -d                   into a pipe, in parallel and in order
  haul URL.tar.gz data -x                unpack while it downloads
  haul -i urls.txt -d data               download a list
  haul hf://OWNER/REPO model             a whole model; also s3:// and gs://
  haul -R https://example.com/pub/       a web folder

Usage:
  haul [options] URL [DEST]
  haul [options] URL...
  haul COMMAND [options]                 see haul COMMAND --help`,
  multifile: `Examples:
  haul multifile manifest.txt            lines of "URL DEST", or any other list
  haul -i urls.txt -d data               the same, into a folder
  cat urls.txt | haul --json             from stdin, with JSON events

Usage:
  haul multifile [options] FILE|-`,
  verify: `Examples:
  haul verify model.lock -d model        read every byte that the lock lists
  haul verify SHA256SUMS                 as sha256sum -c does, on all cores

Usage:
  haul verify [options] FILE|-`,
  khinsider: `Examples:
  haul khinsider                         ask for a title, an album and a format
  haul ost "okami" --pick 1              take the first match without asking
  haul ost ALBUM-URL --format flac,mp3   FLAC, or MP3 where there is none
  haul ost -i albums.txt -d Music --tag  several albums, tagged for a player

Usage:
  haul khinsider|ost [options] [TITLE|ALBUM-URL|SAVED-PAGE]`,
  serve: `Examples:
  haul serve .                           this folder, on 127.0.0.1:8000
  haul serve out --listen :9000 --tls    to other machines, over HTTPS
  haul serve . -R                        with subfolders, for haul -R to copy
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

/** One screen of help or, with `isWhole`, all of it. */
export function helpFor(command: Command, isWhole = false): string {
  const all = OPTIONS.filter(({ commands }) => commands.includes(command));
  const options = isWhole || all.length <= 20 ? all : all.filter(({ common }) => common);
  const sections = [...Map.groupBy(options, ({ group }) => isWhole ? group : "Options")].map((
    [group, members],
  ) =>
    section(
      group,
      members.map((
        option,
      ) => [spelling(option), option.help + (option.repeats && isWhole ? " (repeatable)" : "")]),
    )
  );
  if (command === "download") {
    const commands = Object.values(COMMANDS).filter(({ words }) => words.length > 0);
    sections.unshift(section("Commands", commands.map(({ words, help }) => [words.join(", "), help])));
  }
  if (isWhole) {
    sections.push(
      "Sizes: 10M and 10mb are powers of 1000, 10MiB of 1024. Times: 10, 10s, 500ms, 2m.",
      section("Exit codes", Object.values(EXIT_CODES).map(({ code, meaning }) => [String(code), meaning])),
    );
  }
  return [INTRODUCTIONS[command], ...sections].join("\n\n") + "\n";
}

function spelling({ short, name, value }: Listed): string {
  return `${short ? `-${short},` : "   "} --${name}${value ? ` ${value[0]}` : ""}`;
}

function section(title: string, rows: string[][]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return [`${title}:`, ...rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`)].join("\n");
}
