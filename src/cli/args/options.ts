// The one definition of haul's commands and options. Parsing, help and completions read it.
import {
  DURATION,
  FILE,
  FOLDER,
  HEADER,
  oneOf,
  SHARD,
  SIZE,
  TEXT,
  type ValueKind,
  wholeNumber,
} from "./values.ts";

export const COMMANDS = {
  download: { words: [], help: "download URLs" },
  multifile: { words: ["multifile"], help: "download a list, as -i does" },
  verify: { words: ["verify"], help: "check a folder against a lock or a checksum file" },
  khinsider: { words: ["khinsider", "ost"], help: "download a game's soundtrack" },
  serve: { words: ["serve"], help: "serve a folder, or virtual files of zeros" },
  completions: { words: ["completions"], help: "print a completion script for bash, zsh or fish" },
} as const;

export type Command = keyof typeof COMMANDS;

/** An option. Its long name is its key in kebab case. */
export interface Option {
  help: string;
  short?: string;
  /** The value's name in the help, and its kind. Absent for a switch. */
  value?: readonly [string, ValueKind<unknown>];
  repeats?: true;
  /** Older spellings. */
  aliases?: readonly string[];
  /** Where it applies, if not to all the commands of its group. */
  commands?: readonly Command[];
}

interface Group {
  commands: readonly Command[];
  options: Record<string, Option>;
}

const LISTS = ["download", "multifile"] as const;
const DOWNLOADS = [...LISTS, "khinsider"] as const;
const EVERYWHERE = [...DOWNLOADS, "verify", "serve", "completions"] as const;
const SINGLE = ["download"] as const;

// deno-fmt-ignore
const GROUPS = {
  "Where": { commands: DOWNLOADS, options: {
    output: { short: "o", value: ["PATH", FILE], help: "a file, a folder, or - for stdout", commands: SINGLE },
    dir: { short: "d", value: ["DIR", FOLDER], help: "the folder for the files", commands: [...DOWNLOADS, "verify"] },
    keepPaths: { help: "save each file under its URL's path", commands: LISTS },
    force: { short: "f", help: "replace existing files, once the new ones are whole" },
    update: { short: "N", help: "replace only the files that have changed", commands: LISTS },
    continue: { help: "finish another tool's partial file" },
    noResume: { help: "neither use nor keep partial files" },
    partsDir: { value: ["DIR", FOLDER], help: "keep partial files in this folder" },
    fsync: { help: "flush each file to disk before it gets its name" },
    wait: { help: "wait for a file that another haul is writing", commands: LISTS },
    dryRun: { help: "show what would be saved, and save nothing" },
  } },
  "Lists": { commands: LISTS, options: {
    input: { short: "i", value: ["LIST", FILE], help: "a list's path or URL; - for stdin", commands: ["download", "khinsider"] },
    column: { value: ["NAME", TEXT], help: "the column of a table that holds the URLs" },
    base: { value: ["URL", TEXT], help: "resolve the list's relative links against URL" },
    shard: { value: ["K/N", SHARD], help: "take share K (from 0) of N of the list" },
    failFast: { help: "stop at the first failure", commands: DOWNLOADS },
    failed: { value: ["FILE", FILE], help: "write the failures to FILE, as a list for -i" },
  } },
  "Folders": { commands: LISTS, options: {
    recursive: { short: "R", help: "take a folder with all its subfolders", commands: [...LISTS, "serve"] },
    include: { value: ["GLOB", TEXT], repeats: true, help: "take only these files of a folder or an archive" },
    exclude: { value: ["GLOB", TEXT], repeats: true, help: "leave these files out" },
    hfCache: { help: "save hf:// files in the Hugging Face cache" },
  } },
  "Buckets and the Hub": { commands: LISTS, options: {
    profile: { value: ["NAME", TEXT], help: "the AWS profile to sign in with" },
    endpointUrl: { value: ["URL", TEXT], help: "the S3 server, if it is not AWS" },
    region: { value: ["NAME", TEXT], help: "the AWS region to ask first" },
    noSignRequest: { help: "send no credentials to a bucket" },
    instanceCredentials: { help: "use the role of this EC2 or Google Cloud instance" },
    revision: { value: ["REV", TEXT], help: "the branch, tag or commit of an hf:// URL" },
  } },
  "Locks": { commands: LISTS, options: {
    lock: { value: ["FILE", FILE], help: "record the files in FILE; later, get exactly those" },
    repair: { help: "read every file, and fetch only what is damaged" },
    delete: { help: "with --update, remove files that are gone from the source" },
  } },
  "Archives": { commands: LISTS, options: {
    extract: { short: "x", help: "unpack a tar, zip or compressed file on the way" },
    stripComponents: { value: ["N", wholeNumber(0)], help: "drop N leading folders from each entry" },
    maxEntries: { value: ["N", wholeNumber(1)], help: "the most entries that an archive may have" },
    maxExtractedSize: { value: ["SIZE", SIZE], help: "the most that an archive may expand to" },
    safeLinks: { help: "refuse an archive with a link that leads outside" },
  } },
  "Streams": { commands: LISTS, options: {
    discard: { help: "download to nowhere and report the speed" },
    upload: { value: ["URL", TEXT], help: "send the download on to URL instead of saving it", commands: SINGLE },
    uploadMethod: { value: ["METHOD", oneOf("PUT", "POST")], help: "PUT (default) or POST", commands: SINGLE },
    uploadHeader: { value: ["HEADER", HEADER], repeats: true, help: "a header for the upload", commands: SINGLE },
    maxMemory: { value: ["SIZE", SIZE], help: "the memory that buffers pipes, -x and uploads (256M)" },
  } },
  "Speed": { commands: DOWNLOADS, options: {
    concurrency: { short: "c", value: ["N", wholeNumber(1, 1024)], aliases: ["max-chunks"], help: "the most connections for a file (32)" },
    chunkSize: { short: "m", value: ["SIZE", SIZE], aliases: ["minimum-chunk-size"], help: "the most bytes in one request" },
    maxConcurrentFiles: { value: ["N", wholeNumber(1, 4096)], help: "files at a time (40, and up to 256 while more add speed; khinsider 8)" },
    maxConnPerHost: { value: ["N", wholeNumber(1, 4096)], help: "connections to one host (40, and up to 256 while more add speed; khinsider 8)" },
    limitRate: { value: ["SIZE", SIZE], help: "limit the total speed, in bytes a second, like 10M" },
    mirror: { value: ["URL", TEXT], repeats: true, help: "another URL of the same file", commands: SINGLE },
  } },
  "Check": { commands: LISTS, options: {
    sha512: { value: ["HEX", TEXT], help: "the file's SHA-512" },
    sha256: { value: ["HEX", TEXT], help: "the file's SHA-256" },
    md5: { value: ["HEX", TEXT], help: "the file's MD5" },
    checksum: { value: ["SUM", FILE], help: "ALGO:HEX, or a checksum file's path or URL" },
    allowHtml: { help: "save a web page that comes in place of a binary file" },
  } },
  "HTTP": { commands: DOWNLOADS, options: {
    header: { short: "H", value: ["HEADER", HEADER], repeats: true, help: "send a header, written \"Name: value\"" },
    userAgent: { short: "A", value: ["TEXT", TEXT], help: "the User-Agent to send" },
    referer: { value: ["URL", TEXT], help: "the Referer to send" },
    user: { short: "u", value: ["USER[:PASSWORD]", TEXT], help: "log in; without :PASSWORD, ask for it" },
    netrc: { help: "take credentials from $NETRC or ~/.netrc" },
    cookies: { value: ["FILE", FILE], help: "a cookie file in Netscape format" },
    proxy: { value: ["URL", TEXT], help: "an HTTP or SOCKS5 proxy; \"\" for none" },
    cacert: { value: ["FILE", FILE], help: "also trust these PEM certificates" },
    cert: { value: ["FILE", FILE], help: "present this PEM client certificate" },
    key: { value: ["FILE", FILE], help: "the client certificate's key, if in another file" },
    insecure: { short: "k", help: "do not check certificates" },
    resolve: { value: ["HOST:PORT:ADDR", TEXT], repeats: true, help: "connect to ADDR for HOST:PORT" },
    connectTimeout: { value: ["TIME", DURATION], help: "how long connecting may take (10s)" },
    timeout: { value: ["TIME", DURATION], help: "how long a server may be silent (at first 5m, then 30s)" },
    retries: { short: "r", value: ["N", wholeNumber(0)], help: "give up after N retries in a row (without it, keep trying for up to 5m)" },
  } },
  "Soundtracks": { commands: ["khinsider"], options: {
    pick: { value: ["N", wholeNumber(1)], help: "take match N of the search, without asking" },
    format: { value: ["LIST", TEXT], help: "formats in order of preference, like flac,mp3" },
    tracks: { value: ["LIST", TEXT], help: "only these tracks, like 2-4,8" },
    tag: { help: "write titles, numbers and the cover into the tracks" },
    noCovers: { help: "leave the covers out" },
    site: { value: ["URL", TEXT], help: "another base URL for the site" },
  } },
  "Server": { commands: ["serve"], options: {
    listen: { value: ["[HOST]:PORT", TEXT], help: "where to listen (127.0.0.1:8000)" },
    tls: { help: "serve HTTPS with a new self-signed certificate" },
    tlsCert: { value: ["FILE", FILE], help: "serve HTTPS with this certificate" },
    tlsKey: { value: ["FILE", FILE], help: "the certificate's key" },
    password: { value: ["TEXT", TEXT], help: "ask for this password (or $HAUL_PASSWORD)" },
  } },
  "Output": { commands: [...DOWNLOADS, "verify", "serve"], options: {
    quiet: { short: "q", help: "print only errors" },
    verbose: { short: "v", help: "print details, such as each file, connection and retry" },
    logLevel: { value: ["LEVEL", oneOf("debug", "info", "warn", "error")], help: "debug, info (default), warn or error", commands: DOWNLOADS },
    json: { help: "print events as JSON, one a line", commands: [...DOWNLOADS, "verify"] },
    dump: { help: "print requests and replies, with secrets masked", commands: [...DOWNLOADS, "serve"] },
    trace: { help: "print each connection's rate, the scheduler's decisions and changes of a host's limit", commands: LISTS },
    version: { short: "V", help: "print the version", commands: EVERYWHERE },
    help: { short: "h", help: "print the common options", commands: EVERYWHERE },
    helpAll: { help: "print every option, and the exit codes", commands: EVERYWHERE },
  } },
} as const satisfies Record<string, Group>;

type AllOptions = (typeof GROUPS)[keyof typeof GROUPS]["options"];
type Merged =
  (AllOptions extends infer Each ? Each extends unknown ? (each: Each) => void : never : never) extends
    (all: infer All) => void ? All
    : never;
type ValueOf<O> = O extends { value: readonly [string, ValueKind<infer T>] }
  ? O extends { repeats: true } ? T[] : T
  : boolean;

/** The options that the user gave. */
export type Flags = { -readonly [Key in keyof Merged]?: ValueOf<Merged[Key]> };

/** An option with all that its table says about it. */
export interface Listed extends Option {
  key: keyof Flags;
  /** The long name, without its dashes. */
  name: string;
  group: string;
  commands: readonly Command[];
}

export const OPTIONS: Listed[] = Object.entries<Group>(GROUPS).flatMap(([group, { commands, options }]) =>
  Object.entries(options).map(([key, option]) => ({
    key: key as keyof Flags,
    name: key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`),
    group,
    commands,
    ...option,
  }))
);
