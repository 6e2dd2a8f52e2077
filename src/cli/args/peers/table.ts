// The flags of curl 7.88, Wget 1.21 and aria2 1.36 in haul's terms. Advice and docs/migrating.md are made from this.
import { hasScheme } from "../../../http/url.ts";

export const PEERS = ["curl", "wget", "aria2"] as const;
export type Peer = (typeof PEERS)[number];

/**
 * One meaning. A peer's cell has its flags, then the name of their value in `VALUES` if they take one; a comma starts
 * another such group. `--flag=false` is a switch that is turned off.
 */
export type Habit = Partial<Record<Peer, string>> & {
  /** Its heading on the migration page, which shows the first flag of each cell. */
  goal?: string;
  /** Limits the meaning to some command lines, where haul has the same flag. */
  when?(args: string[]): boolean;
  /** haul's words, with the value's name for the value; empty where haul needs none. */
  haul?: string;
  /** What haul cannot do, if the download makes no sense without it. With neither this nor `haul`, the flag is left out. */
  lacks?: string;
  /** What a user who wanted the flag should know, where haul has no option for it. */
  note?: string;
};

export interface PeerValue {
  /** Tells the value from a URL, from the next flag, and from what the same letter takes elsewhere. */
  pattern: RegExp;
  /** The values for haul's flag, if they are written otherwise. */
  convert?(text: string): string[];
}

const NO_FLAG_OR_URL = /^(?!-.|https?:\/\/)/is;

export const VALUES: Record<string, PeerValue> = {
  TEXT: { pattern: NO_FLAG_OR_URL },
  ANY: { pattern: /^(?!-.)/s },
  NUM: { pattern: /^\d+(\.\d+)?$/ },
  COUNT: { pattern: /^[1-9]\d*$/ },
  ENDLESS: { pattern: /^(0|inf)$/ },
  OFFSET: { pattern: /^(-|\d+)$/ },
  RANGE: { pattern: /^(\d+-\d*|-\d\d+)(,.*)?$/ },
  // All three count in powers of 1024.
  SIZE: {
    pattern: /^\d+(\.\d+)?[kmg]?$/i,
    convert: (text) => [text.replace(/[kmg]$/i, (unit) => `${unit.toUpperCase()}iB`)],
  },
  GET: { pattern: /^GET$/i },
  METHOD: { pattern: /^[A-Z]+$/ },
  DATA: { pattern: /^[@{[]|=/ },
  COOKIE: { pattern: /^(?!https?:\/\/).*=/i },
  LOGIN: { pattern: /^[^\s/:]+:(?!\/\/)/ },
  LINK: { pattern: /^(?!-.|\w+ ?=)/s },
  JAR: { pattern: /^(?!https?:\/\/).*(cookie|jar|\.txt$)/i },
  LOG: { pattern: /^(?!https?:\/\/).*(\blog\b|logfile)/i },
  ROBOTS: { pattern: /^robots ?= ?off$/i },
  SETTING: { pattern: /^\w+ ?=/ },
  PROXY: {
    pattern: /^(\w+:\/\/[^/]+|[^/]+:\d+)\/?$/,
    convert: (text) => [hasScheme(text) ? text : `http://${text}`],
  },
  // wget takes a word without wildcards for a name's ending, and matches the name without its folder.
  GLOBS: {
    pattern: NO_FLAG_OR_URL,
    convert: (text) =>
      text.split(",").flatMap((item) =>
        item[0] === "*" ? [item] : /[*?[]/.test(item) ? [item, `*/${item}`] : [`*${item}`]
      ),
  },
};

const crawls = (args: string[]): boolean =>
  /(^| )(-[a-zA-Z]{0,4}[rmp][a-zA-Z]{0,4}|--recursive|--mirror)(?! \d+( |$))( |$)/.test(args.join(" "));
const hasOneUrl = (args: string[]): boolean => args.filter(hasScheme).length <= 1;
const namesNoFolder = (args: string[]): boolean => !args.some((arg) => hasScheme(arg) && arg.endsWith("/"));

// deno-fmt-ignore
export const HABITS: Habit[] = [
  { goal: "use the server's name", haul: "", curl: "-O --remote-name --remote-name-all -J --remote-header-name", wget: "--content-disposition --trust-server-names" },
  { goal: "name the file", haul: "-o TEXT", curl: "-o --output TEXT", wget: "-O --output-document TEXT", aria2: "-o --out TEXT" },
  { goal: "name the folder", haul: "-d TEXT", curl: "--output-dir TEXT", wget: "-P --directory-prefix TEXT", aria2: "-d --dir TEXT" },
  { goal: "finish their partial file", haul: "--continue", curl: "-C --continue-at OFFSET", wget: "-c --continue", aria2: "-c --continue" },
  { goal: "replace a file", haul: "-f", curl: "--clobber", aria2: "--allow-overwrite" },
  { goal: "replace it if changed", haul: "-N", curl: "-z --time-cond TEXT", wget: "-N --timestamping", aria2: "--conditional-get" },
  { goal: "cap connections", haul: "-c COUNT", aria2: "-x --max-connection-per-server -s --split COUNT" },
  { goal: "download a list", haul: "-i ANY", wget: "-i --input-file ANY", aria2: "-i --input-file -M --metalink-file ANY" },
  { goal: "copy a folder", haul: "-R", wget: "-r --recursive" },
  { goal: "choose its files", haul: "--include GLOBS", wget: "-A --accept GLOBS", when: crawls },
  { goal: "cap files", haul: "--max-concurrent-files COUNT", curl: "--parallel-max COUNT", aria2: "-j --max-concurrent-downloads COUNT" },
  { goal: "keep the failures", haul: "--failed TEXT", aria2: "--save-session TEXT" },
  { goal: "limit the speed", haul: "--limit-rate SIZE", curl: "--limit-rate SIZE", wget: "--limit-rate SIZE", aria2: "--max-download-limit --max-overall-download-limit SIZE" },
  { goal: "retry", haul: "-r COUNT", curl: "--retry COUNT", wget: "-t --tries COUNT", aria2: "-m --max-tries COUNT" },
  { goal: "limit silence", haul: "--timeout NUM", curl: "-y --speed-time NUM", wget: "-T --timeout --read-timeout NUM", aria2: "-t --timeout NUM" },
  { goal: "set the agent", haul: "-A TEXT", curl: "-A --user-agent TEXT", wget: "-U --user-agent TEXT", aria2: "-U --user-agent TEXT" },
  { goal: "log in", haul: "-u TEXT", curl: "-u --user TEXT", wget: "--user --http-user TEXT", aria2: "--http-user TEXT" },
  { haul: "-H Cookie: COOKIE", curl: "-b --cookie COOKIE" },
  { goal: "send cookies", haul: "--cookies TEXT", curl: "-b --cookie TEXT", wget: "--load-cookies TEXT", aria2: "--load-cookies TEXT" },
  { goal: "use a proxy", haul: "--proxy PROXY", curl: "-x --proxy PROXY", aria2: "--all-proxy --http-proxy --https-proxy PROXY" },
  { goal: "trust an authority", haul: "--cacert TEXT", curl: "--cacert TEXT", wget: "--ca-certificate TEXT", aria2: "--ca-certificate TEXT" },
  { goal: "trust anyone", haul: "-k", curl: "-k --insecure", wget: "--no-check-certificate", aria2: "--check-certificate=false" },
  { goal: "see the headers", haul: "--dump", curl: "-i --include --show-headers, -D --dump-header TEXT", wget: "-S --server-response -d --debug" },
  { goal: "be quiet", haul: "-q", curl: "-s --silent --no-progress-meter", wget: "-q --quiet -nv --no-verbose", aria2: "-q --quiet" },

  { haul: "-u :TEXT", wget: "--password --http-password TEXT", aria2: "--http-passwd TEXT" },
  { haul: "-H Authorization: Bearer TEXT", curl: "--oauth2-bearer TEXT" },
  { haul: "-H TEXT", curl: "-H --header TEXT", wget: "--header TEXT", aria2: "--header TEXT" },
  { haul: "--netrc", curl: "-n --netrc --netrc-optional" },
  { haul: "--cert TEXT", curl: "-E --cert TEXT", wget: "--certificate TEXT", aria2: "--certificate TEXT" },
  { haul: "--key TEXT", curl: "--key TEXT", wget: "--private-key TEXT", aria2: "--private-key TEXT" },
  { haul: "--proxy socks5://TEXT", curl: "--socks5 TEXT" },
  { haul: "--proxy socks5h://TEXT", curl: "--socks5-hostname TEXT" },
  { haul: "--proxy=", curl: "--noproxy TEXT", wget: "--no-proxy" },
  { haul: "--checksum TEXT", aria2: "--checksum TEXT" },
  { haul: "--fail-fast", curl: "--fail-early" },
  { haul: "--base ANY", wget: "-B --base ANY" },
  { haul: "--keep-paths", wget: "--force-directories" },
  { haul: "--exclude GLOBS", wget: "-R --reject GLOBS", when: crawls },
  { haul: "-R -N", wget: "-m --mirror", when: hasOneUrl },
  { haul: "-r NUM", curl: "--retry NUM" },
  { haul: "-v", curl: "-v --verbose", wget: "-v --verbose" },
  { haul: "ANY", curl: "--url ANY" },

  // What haul does unasked.
  { haul: "", note: "it shows progress on a terminal by default", curl: "-# --progress-bar", wget: "--show-progress, --progress TEXT" },
  { haul: "", curl: "-L --location -f --fail --fail-with-body -S --show-error -g --globoff -Z --parallel -N --no-buffer" },
  { haul: "", curl: "--create-dirs --compressed --retry-connrefused --retry-all-errors --no-clobber --remove-on-error --http1.1" },
  { haul: "", curl: "--basic --digest --anyauth --tlsv1.2 -q --disable, -X --request GET" },
  { haul: "", curl: "-R --remote-time", aria2: "-R --remote-time", when: namesNoFolder },
  { haul: "", wget: "-nc --no-clobber -np --no-parent -nH --no-host-directories --retry-connrefused -F --force-html" },
  { haul: "", wget: "--auth-no-challenge --ask-password --no-hsts --no-config, --cut-dirs TEXT, -e --execute ROBOTS, -l --level -t --tries ENDLESS" },
  { haul: "", aria2: "-Z --force-sequential -V --check-integrity --always-resume --no-conf --auto-file-renaming=false --allow-overwrite=false" },
  { haul: "", aria2: "--continue=false --check-certificate --optimize-concurrent-downloads, -k --min-split-size --piece-length --disk-cache SIZE" },
  { haul: "", aria2: "--file-allocation --summary-interval --console-log-level --download-result TEXT, -m --max-tries ENDLESS" },
  { haul: "--referer LINK", curl: "-e --referer LINK", wget: "--referer LINK", aria2: "--referer LINK" },

  // Left out, with a note.
  { note: "for a deadline, put `timeout SECONDS` before the command, as --timeout limits only a server's silence", curl: "-m --max-time NUM" },
  { note: "haul makes no pause between files, but --limit-rate and --max-concurrent-files spare a server", wget: "-w --wait NUM" },
  { note: "--json reports each download", curl: "-w --write-out TEXT" },
  { note: "set NETRC to the file, and add --netrc", curl: "--netrc-file TEXT" },
  { note: "write the login into the proxy's URL", curl: "-U --proxy-user LOGIN" },
  { curl: "-4 --ipv4 -6 --ipv6 --http2 --http3 --tlsv1.3 --location-trusted, --retry-delay --retry-max-time --max-redirs NUM" },
  { curl: "--proto --proto-redir -Y --speed-limit --max-filesize --cookie-jar TEXT, -c JAR" },
  { wget: "-4 --inet4-only -6 --inet6-only -b --background -H --span-hosts --random-wait --https-only --no-cache --no-cookies --keep-session-cookies" },
  { wget: "--waitretry --max-redirect --dns-timeout NUM, -o LOG, --output-file -a --append-output --save-cookies --secure-protocol TEXT, -e --execute SETTING" },
  { wget: "-nd --no-directories -k --convert-links -p --page-requisites -E --adjust-extension, -l --level COUNT", when: crawls },
  { aria2: "--disable-ipv6 --async-dns=false --auto-file-renaming, --retry-wait --lowest-speed-limit -l --log TEXT" },

  { lacks: "sends only GET requests", curl: "-X --request METHOD, -d DATA, --data --data-raw --data-binary --data-urlencode -F --form ANY", wget: "--post-data --post-file --body-data --method ANY" },
  { lacks: "uploads no local files; --upload sends a download on to another server", curl: "-T --upload-file TEXT" },
  { lacks: "downloads only whole files", curl: "-r --range RANGE", wget: "--start-pos TEXT" },
  { lacks: "cannot ask for headers alone; --dump prints them during a download", curl: "-I --head", wget: "--spider" },
  { lacks: "has no configuration file; -i reads a list of URLs", curl: "-K --config TEXT", wget: "--config TEXT", aria2: "--conf-path TEXT" },
  { lacks: "has no BitTorrent or RPC", aria2: "--enable-rpc, --torrent-file --seed-time TEXT" },
];

/** Options that people guess, or know from the tools of the Hub and the clouds. The nearest spelling would mislead them. */
// deno-fmt-ignore
export const GUESSES: [spellings: string, advice: string][] = [
  ["--resume --resume-download", "it resumes its own downloads by default, and --continue finishes another tool's"],
  ["--no-progress --only-show-errors", "-q prints only errors, and --log-level warn keeps the warnings too"],
  ["--connections --threads --segments", "-c limits the connections for one file"],
  ["--jobs --workers --max-workers", "--max-concurrent-files limits the files at a time"],
  ["--overwrite --force-download", "-f replaces existing files"],
  ["--skip-existing", "it skips files that are already here by default"],
  ["--local-dir --dest --directory --folder --out-dir", "-d names the folder"],
  ["--cache-dir", "--hf-cache saves in the Hub's cache, and HF_HUB_CACHE says where that is"],
  ["--repo-type", "write hf://datasets/OWNER/REPO or hf://spaces/OWNER/REPO"],
  ["--token", 'set HF_TOKEN for the Hub, or send -H "Authorization: Bearer TOKEN"'],
  ["--sha1 --sha384 --hash --verify", "--checksum takes ALGO:HEX or a checksum file"],
  ["--unzip --untar --unpack --decompress", "-x unpacks an archive"],
  ["--stdout", "-o - writes to stdout"],
];

/** A peer's flag, as one row of the table reads it. */
export interface PeerFlag {
  spelling: string;
  /** The name of its value in `VALUES`. */
  value?: string;
  habit: Habit;
}

export function flagsOf(peer: Peer): PeerFlag[] {
  return HABITS.flatMap((habit) =>
    (habit[peer]?.split(", ") ?? []).flatMap((group) => {
      const words = group.split(" ");
      const value = words.at(-1)! in VALUES ? words.pop() : undefined;
      return words.map((spelling) => ({ spelling, value, habit }));
    })
  );
}
