import { splitLines } from "../../text/lines.ts";
import { inHomeFolder, pathVariable, readSettings, variable } from "../settings.ts";

/** The settings of a section. One that is nested under `s3 =` has the key `s3.NAME`. */
export type Section = Map<string, string>;

/** The chosen profile, as the AWS tools' two files have it. */
export interface Profile {
  name: string;
  /** Whether the user named it, and neither file has it. */
  isMissing: boolean;
  credentials: Section;
  config: Section;
  /** The `[services NAME]` section that it refers to. */
  services: Section;
}

export async function readProfile(): Promise<Profile> {
  const named = variable("AWS_PROFILE") ?? variable("AWS_DEFAULT_PROFILE");
  const name = named ?? "default";
  const read = async (variable: string, file: string): Promise<Map<string, Section>> =>
    parseSections(
      await readSettings(pathVariable(variable) ?? inHomeFolder(`.aws/${file}`), `AWS ${file} file`) ?? "",
    );
  const credentials = (await read("AWS_SHARED_CREDENTIALS_FILE", "credentials")).get(name);
  const sections = await read("AWS_CONFIG_FILE", "config");
  const config = sections.get(`profile ${name}`) ?? (name === "default" ? sections.get(name) : undefined);
  return {
    name,
    isMissing: name !== "default" && !credentials && !config,
    credentials: credentials ?? new Map(),
    config: config ?? new Map(),
    services: sections.get(`services ${config?.get("services")}`) ?? new Map(),
  };
}

/** Reads the INI dialect of the AWS tools, in which lines that are indented further belong to the key above. */
export function parseSections(text: string): Map<string, Section> {
  const sections = new Map<string, Section>();
  let section: Section | undefined;
  let parent: { key: string; indent: number } | undefined;
  for (const line of splitLines(text)) {
    const content = line.trim();
    if (content === "" || /^[#;]/.test(content)) continue;
    const title = /^\[([^\]]*)\]/.exec(content)?.[1].trim().replace(/\s+/, " ").replace(
      / (["'])(.*)\1$/,
      " $2",
    );
    if (title !== undefined) {
      sections.set(title, section = sections.get(title) ?? new Map());
      parent = undefined;
      continue;
    }
    const at = content.search(/[=:]/);
    if (at < 0) continue;
    const key = content.slice(0, at).trim().toLowerCase();
    const typed = content.slice(at + 1).trim();
    // A command's quotes and marks are its own.
    const value = key === "credential_process"
      ? typed
      : typed.replace(/(?:^|\s)[#;].*/, "").trim().replace(/^(["'])(.*)\1$/, "$2");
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
