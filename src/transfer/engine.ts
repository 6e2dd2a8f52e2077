import { Network } from "../net/network.ts";
import type { NetworkSettings } from "../net/options.ts";
import { WindowMemory } from "../sink/stream/window_memory.ts";

/** What the downloads of one run share. */
export class Engine {
  readonly network: Network;
  readonly memory: WindowMemory;
  /** For `pathBelow`. */
  readonly realFolders: Set<string> = new Set();

  constructor(settings: NetworkSettings & { maxMemory: number }) {
    this.network = new Network(settings);
    this.memory = new WindowMemory(settings.maxMemory, (message) => this.network.notice("warn", message));
  }

  /** Ends all workers, connections and timers. */
  close(): void {
    this.network.close();
    this.memory.close();
  }
}
