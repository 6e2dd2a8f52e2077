import { EXIT_CODES } from "../exit_codes.ts";
import { type Command, COMMANDS, type Flags, type Listed, OPTIONS } from "./options.ts";

const COLUMNS = 80;

/** What `--help` shows of a command. It has to fit 24 lines, with the prompt after it. */
interface Page {
  summary: string;
  examples: string;
  usage: string;
  /** The options that people need most. Those that the examples explain can be left out. */
  options: (keyof Flags)[];
}

const PAGES: Record<Command, Page> = {
  download: {
    summary: "haul downloads files as fast as the path allows, and checks what it gets.",
    examples: `
  haul example.com/big.iso              download here; run it again to resume
  haul URL models/ --sha256 HEX         save in a folder, and check the hash
  haul URL.tar.gz data -x               unpack while downloading
  haul URL - | zstd -d                  write to a pipe
  haul -i urls.txt -d data              download a list into a folder
  haul -R https://example.com/pub/      download a web folder
  haul hf://OWNER/REPO model            a whole model; also s3:// and gs://
  haul hf://OWNER/REPO --lock m.lock    get exactly the same files every time`,
    usage: "haul [options] URL [DEST], or haul [options] URL...",
    options: ["force", "update", "continue", "include", "limitRate", "header", "quiet"],
  },
  multifile: {
    summary: "haul multifile downloads a list of URLs, as haul -i does.",
    examples: `
  haul multifile manifest.txt           lines of "URL DEST", or any other list
  haul multifile urls.txt -d data       save the files in a folder
  cat urls.txt | haul multifile -       read the list from stdin`,
    usage: "haul multifile [options] FILE|-",
    options: [
      "dir",
      "force",
      "update",
      "dryRun",
      "column",
      "failed",
      "lock",
      "limitRate",
      "header",
      "quiet",
      "json",
    ],
  },
  verify: {
    summary: "haul verify checks a folder against a lock or a checksum file.",
    examples: `
  haul verify model.lock -d model       read every file that the lock lists
  haul verify SHA256SUMS                as sha256sum -c does, on all cores`,
    usage: "haul verify [options] FILE|-",
    options: ["dir", "quiet", "verbose", "json"],
  },
  khinsider: {
    summary: "haul khinsider, or haul ost, downloads a game's soundtrack.",
    examples: `
  haul khinsider                        ask for a title, an album and a format
  haul ost "okami" --pick 1             take the first match without asking
  haul ost ALBUM-URL --format flac,mp3  FLAC, or MP3 where there is none
  haul ost -i albums.txt --tag          several albums, tagged for a player`,
    usage: "haul khinsider|ost [options] [TITLE|ALBUM-URL|SAVED-PAGE]",
    options: [
      "dir",
      "input",
      "pick",
      "format",
      "tracks",
      "tag",
      "noCovers",
      "force",
      "dryRun",
      "limitRate",
      "quiet",
    ],
  },
  serve: {
    summary: "haul serve offers a folder over HTTP, for haul or a browser to download.",
    examples: `
  haul serve .                          this folder, on 127.0.0.1:8000
  haul serve out --listen :9000 --tls   to other machines, over HTTPS
  haul serve . -R                       with subfolders, for haul -R to copy
  haul serve                            files of zeros, like /10M and /3GiB`,
    usage: "haul serve [options] [DIR]",
    options: ["recursive", "listen", "tls", "tlsCert", "tlsKey", "password", "quiet", "verbose"],
  },
  completions: {
    summary: "haul completions prints a script that lets your shell complete haul's options.",
    examples: `
  source <(haul completions bash)       in ~/.bashrc
  source <(haul completions zsh)        in ~/.zshrc, after compinit
  haul completions fish | source        in config.fish`,
    usage: "haul completions bash|zsh|fish",
    options: [],
  },
};

const OTHER_COMMANDS = Object.values(COMMANDS).filter(({ words }) => words.length > 0);

/** One screen of help or, with `isWhole`, all of it. */
export function helpFor(command: Command, isWhole = false): string {
  const { summary, examples, usage, options } = PAGES[command];
  const head = `${summary}\nExamples:${examples}\n\nUsage: ${usage}`;
  if (isWhole) return [head, ...reference(command)].join("\n\n") + "\n";
  const rows = options.map((key) => OPTIONS.find((option) => option.key === key)!)
    .map((option) => [spelling(option), option.help]);
  const more = command === "download"
    ? [
      `Other commands: ${OTHER_COMMANDS.map(({ words }) => words[0]).join(", ")}`,
      "See haul --help-all for every option, and haul COMMAND --help for a command.",
    ]
    : [`See haul ${command} --help-all for every option.`];
  return [head, ...table(rows), "", ...more].join("\n") + "\n";
}

function reference(command: Command): string[] {
  const section = (title: string, rows: string[][]): string => [`${title}:`, ...table(rows)].join("\n");
  const groups = Map.groupBy(
    OPTIONS.filter(({ commands }) => commands.includes(command)),
    ({ group }) => group,
  );
  const commands = OTHER_COMMANDS.map(({ words, help }) => [words.join(", "), help]);
  return [
    ...command === "download" ? [section("Other commands", commands)] : [],
    ...[...groups].map(([group, options]) =>
      section(
        group,
        options.map((option) => [spelling(option), option.help + (option.repeats ? " (repeatable)" : "")]),
      )
    ),
    ...groups.has("Speed")
      ? ["SIZE is like 10M (powers of 1000) or 10MiB (of 1024). TIME is like 10s or 2m."]
      : [],
    section("Exit codes", Object.values(EXIT_CODES).map(({ code, meaning }) => [String(code), meaning])),
  ];
}

function spelling({ short, name, value }: Listed): string {
  return `${short ? `-${short},` : "   "} --${name}${value ? ` ${value[0]}` : ""}`;
}

/** Two columns, of which the second wraps. */
function table(rows: string[][]): string[] {
  const width = Math.max(0, ...rows.map(([left]) => left.length));
  const line = new RegExp(`\\S.{0,${COLUMNS - width - 6}}(?= |$)`, "g");
  return rows.flatMap(([left, right]) =>
    right.match(line)!.map((text, index) => `  ${(index === 0 ? left : "").padEnd(width)}  ${text}`)
  );
}
