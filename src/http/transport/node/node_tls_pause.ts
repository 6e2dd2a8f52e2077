import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";

/** The part of a socket's native handle that starts and stops reading. */
interface ReadSwitch {
  readStart(): void;
  readStop(): void;
}

/**
 * Makes pausing `secured` hold the peer back. Deno's paused TLS socket keeps draining `tcp` into memory, and misses
 * an end of stream that comes meanwhile.
 */
export function forwardPauses(secured: TLSSocket, tcp: Socket): TLSSocket {
  const handle = (tcp as { _handle?: ReadSwitch })._handle;
  return secured
    .on("pause", () => secured.destroyed || handle?.readStop())
    .on("resume", () => secured.destroyed || secured.isPaused() || handle?.readStart());
}
