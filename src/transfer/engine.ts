import { Network } from "../net/network.ts";
import type { NetworkSettings } from "../net/options.ts";
import { WindowMemory } from "../sink/stream/window_memory.ts";

/** What the downloads of one run share. */
export class Engine {
  readonly network: Network;
  readonly memory: WindowMemory;
  /** For `pathBelow`. */
  readonly realFolders: Set<string> = new Set();
  #hasMentionedCompression = false;

  constructor(settings: NetworkSettings & { maxMemory: number }) {
    this.network = new Network(settings);
    this.memory = new WindowMemory(settings.maxMemory, (message) => this.network.notice("warn", message));
  }

  /** Says, once in a run, that an object is saved compressed although its name does not show that. */
  mentionCompressedObject(name: string): void {
    if (this.#hasMentionedCompression) return;
    this.#hasMentionedCompression = true;
    this.network.notice(
      "warn",
      `${name} is stored compressed (Content-Encoding), and such objects are saved as they are; add -x to unpack them`,
    );
  }

  /** Ends all workers, connections and timers. */
  close(): void {
    this.network.close();
    this.memory.close();
  }
}
