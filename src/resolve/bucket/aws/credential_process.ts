// AWS's package is not used for this. It hands the line to a shell and cuts it at ` ;` or ` #`, while the aws tool
// splits it into words and starts the program itself.
import { decodeText } from "../../../text/decode.ts";
import type { HaulError } from "../../../util/errors.ts";
import { missingPermission } from "../../../util/local_error.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { parseObject, signInError, USE_NO_KEYS } from "../sign_in.ts";
import { type AwsKeys, checkedKeys } from "./keys.ts";

/** Runs the `credential_process` of a profile. No message quotes its arguments or its output, which may hold secrets. */
export async function runCredentialProcess(
  command: string,
  profile: string,
  signal?: AbortSignal,
): Promise<AwsKeys> {
  const origin = `the profile ${profile}`;
  const fail = (problem: string): HaulError =>
    signInError(origin, `its credential_process ${problem}`, `run it yourself to see why, or ${USE_NO_KEYS}`);
  const [program, ...args] = splitWords(command);
  let output: Deno.CommandOutput;
  try {
    // stdin may be the list of downloads.
    output = await new Deno.Command(program, { args, stdin: "null", stderr: "null", signal }).output();
  } catch (error) {
    throw missingPermission(error) ?? fail("cannot be started");
  }
  signal?.throwIfAborted();
  if (!output.success) throw fail(`failed with code ${output.code}`);
  const { Version, AccessKeyId, SecretAccessKey, SessionToken, Expiration } = parseObject(
    decodeText(output.stdout),
  );
  if (Version !== 1 || typeof AccessKeyId !== "string" || typeof SecretAccessKey !== "string") {
    throw fail("prints no JSON with Version 1, AccessKeyId and SecretAccessKey");
  }
  return checkedKeys({
    accessKeyId: AccessKeyId,
    secretAccessKey: SecretAccessKey,
    sessionToken: SessionToken ? String(SessionToken) : undefined,
    expiresAt: Date.parse(String(Expiration)) || undefined,
    origin,
  });
}

/** Splits a command as a shell would, with no expansion. On Windows a backslash belongs to a path, and `'` is plain. */
function splitWords(command: string): string[] {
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
