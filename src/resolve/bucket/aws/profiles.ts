// AWS's own parser is not used for these files. It silently passes over UTF-16, settings in capitals and profile
// names with spaces, and loading it would slow down every start that needs only a region from them.
import { splitLines } from "../../../text/lines.ts";
import { inHomeFolder, pathVariable, readSettings } from "../../settings.ts";

/** The settings of a section. One that is nested under `s3 =` has the key `s3.NAME`. */
export type Section = Map<string, string>;

/** The sections of both AWS files, by titles such as `profile default` and `sso-session work`. */
export type Sections = Map<string, Section>;

/** The ways in which a profile can sign in, in the order of the aws tool, and the settings that belong to each. */
const SETTINGS = {
  webIdentity: ["web_identity_token_file"],
  role: ["source_profile", "credential_source"],
  sso: ["sso_session", "sso_start_url", "sso_account_id", "sso_role_name", "sso_region"],
  login: ["login_session"],
  process: ["credential_process"],
  keys: ["aws_access_key_id", "aws_secret_access_key", "aws_session_token", "aws_security_token"],
};

/** The settings that show a way to be in use. A leftover `sso_region`, for one, does not. */
const MARKS = {
  ...SETTINGS,
  role: [],
  sso: ["sso_session", "sso_account_id", "sso_role_name"],
  keys: ["aws_access_key_id", "aws_secret_access_key"],
};

export type Kind = keyof typeof SETTINGS;

/** Where both files have a setting of a profile, that of the credentials file counts. */
export async function readSections(): Promise<Sections> {
  const read = async (variable: string, file: string): Promise<Sections> =>
    parseSections(
      await readSettings(pathVariable(variable) ?? inHomeFolder(`.aws/${file}`), `AWS ${file} file`) ?? "",
    );
  const sections = await read("AWS_CONFIG_FILE", "config");
  const unprefixed = sections.get("default");
  if (unprefixed && !sections.has("profile default")) sections.set("profile default", unprefixed);
  for (const [name, own] of await read("AWS_SHARED_CREDENTIALS_FILE", "credentials")) {
    const config = sections.get(`profile ${name}`) ?? new Map();
    // The parts of a key belong together, and `aws login` and `credential_process` rank between the two files.
    if (own.has("aws_access_key_id")) {
      for (const key of [...SETTINGS.keys, ...SETTINGS.login, ...SETTINGS.process]) config.delete(key);
      own.delete("credential_process");
    }
    sections.set(`profile ${name}`, new Map([...config, ...own]));
  }
  return sections;
}

/** How a profile signs in, if it does. */
export function kindOf(profile: Section): Kind | undefined {
  if (profile.has("role_arn") && !profile.has("web_identity_token_file")) return "role";
  return (Object.keys(SETTINGS) as Kind[]).find((kind) => MARKS[kind].some((key) => profile.has(key)));
}

/** `profile` without the ways to sign in that the aws tool would pass over. A role may be its own `source_profile`. */
export function withOneKind(profile: Section): Section {
  const kind = kindOf(profile);
  const kept = [...kind ? SETTINGS[kind] : [], ...kind === "role" ? SETTINGS.keys : []];
  const dropped = Object.values(SETTINGS).flat().filter((key) => !kept.includes(key));
  return new Map([...profile].filter(([key]) => !dropped.includes(key)));
}

/** Reads the INI dialect of the AWS tools, in which lines that are indented further belong to the key above. */
export function parseSections(text: string): Sections {
  const sections: Sections = new Map();
  let section: Section | undefined;
  let parent: { key: string; indent: number } | undefined;
  for (const line of splitLines(text)) {
    const content = line.trim();
    if (content === "" || /^[#;]/.test(content)) continue;
    const words = /^\[([^\]]*)\]/.exec(content)?.[1].trim().split(/\s+/);
    if (words) {
      const title = `${words[0]} ${unquoted(words.slice(1).join(" "))}`.trimEnd();
      sections.set(title, section = sections.get(title) ?? new Map());
      parent = undefined;
      continue;
    }
    const at = content.search(/[=:]/);
    if (at < 0) continue;
    const key = content.slice(0, at).trim().toLowerCase();
    const typed = content.slice(at + 1).trim();
    // A command's quotes and marks are its own.
    const value = key === "credential_process" ? typed : unquoted(typed.replace(/(?:^|\s)[#;].*/, "").trim());
    const indent = line.search(/\S/);
    if (parent && indent > parent.indent) section?.set(`${parent.key}.${key}`, value);
    else if (value === "") parent = { key, indent };
    else {
      section?.set(key, value);
      parent = undefined;
    }
  }
  return sections;
}

function unquoted(text: string): string {
  return text.replace(/^(["'])(.*)\1$/, "$2");
}
