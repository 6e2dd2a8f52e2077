import { decodeText } from "../../text/decode.ts";
import { HaulError } from "../../util/errors.ts";
import { missingPermission } from "../../util/local_error.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { checkedSecret } from "../settings.ts";
import type { AwsKeys } from "./aws_keys.ts";

/** Runs a profile's `credential_process`. No message quotes its arguments or its output, which may hold secrets. */
export async function runCredentialProcess(
  command: string,
  profile: string,
  signal?: AbortSignal,
): Promise<AwsKeys> {
  const origin = `the credential_process of ${profile}`;
  const fail = (problem: string): HaulError =>
    new HaulError("failed", `${origin} ${problem}; run it yourself to see why`);
  const [program, ...args] = splitWords(command);
  let output: Deno.CommandOutput;
  try {
    // stdin may be the list of downloads.
    output = await new Deno.Command(program, { args, stdin: "null", stderr: "null", signal }).output();
  } catch (error) {
    throw missingPermission(error) ?? fail("cannot be started");
  }
  signal?.throwIfAborted();
  if (!output.success) throw fail(`ended with code ${output.code}`);
  const { Version, AccessKeyId, SecretAccessKey, SessionToken, Expiration } = parseObject(output.stdout);
  if (Version !== 1 || typeof AccessKeyId !== "string" || typeof SecretAccessKey !== "string") {
    throw fail("prints no JSON with Version 1, AccessKeyId and SecretAccessKey");
  }
  return {
    accessKeyId: checkedSecret(AccessKeyId, origin),
    secretAccessKey: SecretAccessKey,
    sessionToken: SessionToken ? checkedSecret(String(SessionToken), origin) : undefined,
    expiresAt: Date.parse(String(Expiration)) || undefined,
    origin,
  };
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(decodeText(bytes)));
  } catch {
    return {};
  }
}

/** Splits a command as a shell would, with no expansion. On Windows a backslash belongs to a path, and `'` is plain. */
export function splitWords(command: string): string[] {
  if (IS_WINDOWS) {
    return (command.match(/(?:"[^"]*"|[^\s"])+/g) ?? []).map((word) => word.replaceAll('"', ""));
  }
  const words = command.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s"'\\])+/g) ?? [];
  return words.map((word) =>
    word.replace(
      /"((?:\\.|[^"\\])*)"|'([^']*)'|\\(.)/g,
      (_, double, single, escaped) => double?.replace(/\\(["\\])/g, "$1") ?? single ?? escaped,
    )
  );
}
