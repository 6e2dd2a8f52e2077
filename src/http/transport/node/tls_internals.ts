// Repairs to Deno's TLS sockets. They need private fields, so each fails loudly where a field is missing:
// carrying on without it would accept a truncated file, or fill the memory.
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { LocalError } from "../../../util/errors.ts";

interface PrivateFields {
  _handle: { readStart(): void; readStop(): void; emitEof(): void };
  _readableState: { ended: boolean };
}

/**
 * Makes pausing `secured` slow the sender down. Deno's paused TLS socket keeps reading `tcp` into memory, and misses
 * an end of stream that arrives meanwhile.
 */
export function forwardPauses(secured: TLSSocket, tcp: Socket): TLSSocket {
  const handle = privateField(tcp, "_handle", { readStart: "function", readStop: "function" });
  return secured
    .on("pause", () => secured.destroyed || handle.readStop())
    .on("resume", () => secured.destroyed || secured.isPaused() || handle.readStart());
}

/**
 * Calls `report` if the TCP connection ends before TLS has sent its closing message (close_notify).
 * Deno's socket emits the same events in both cases, so a truncated body would look complete.
 */
export function onTruncation(secured: Socket, report: () => void): void {
  const handle = privateField(secured, "_handle", { emitEof: "function" });
  const state = privateField(secured, "_readableState", { ended: "boolean" });
  const emitEof = handle.emitEof.bind(handle);
  handle.emitEof = (): void => {
    if (!state.ended) report();
    emitEof();
  };
}

function privateField<Name extends keyof PrivateFields>(
  socket: Socket,
  name: Name,
  memberTypes: { [Member in keyof PrivateFields[Name]]?: "function" | "boolean" },
): PrivateFields[Name] {
  const field = Reflect.get(socket, name);
  for (const [member, type] of Object.entries(memberTypes)) {
    const actual: string = typeof field?.[member];
    if (actual !== type) throw unsupportedRuntime(`sockets have no ${name}.${member}`);
  }
  return field;
}

export function unsupportedRuntime(problem: string): LocalError {
  return new LocalError(
    "io",
    `haul cannot make this connection safely on Deno ${Deno.version.deno}, where ${problem}; ` +
      "use haul's executable or npm package, which bring the right Deno",
  );
}
