import { maskedUrl, SECRET_NAME } from "../http/url.ts";
import type { Exchange, Observer } from "../serve/connection.ts";
import { printable } from "../text/printable.ts";
import { formatDuration, formatSize } from "../text/units.ts";
import { screen, write } from "./screen.ts";

const STATUS_INTERVAL = 1000;
const ERASE_LINE = "\r\x1b[K";

/** Writes to stderr. A server goes on serving when nobody reads its log any more. */
export function say(text: string): void {
  write(Deno.stderr, text);
}

/** Shows what a server is doing: with `verbose` its load and each finished request, with `dump` each request's head. */
export class Activity implements Observer {
  readonly #show: { verbose?: boolean; dump?: boolean };
  readonly #isTerminal = screen.isLive;
  readonly #inFlight = new Set<Exchange>();
  #sentByEnded = 0;
  #last = { sent: 0, time: 0 };
  #timer?: ReturnType<typeof setInterval>;
  /** The line that a terminal keeps below the log while requests are in flight. */
  #status = "";

  constructor(show: { verbose?: boolean; dump?: boolean }) {
    this.#show = show;
  }

  began(exchange: Exchange): void {
    const { client, request: { method, target, version, headers } } = exchange;
    if (this.#show.dump) {
      const fields = [...headers].map(([name, value]) => `> ${name}: ${maskedValue(name, value)}`);
      this.#log([`> ${method} ${maskedTarget(target)} HTTP/${version} from ${client}`, ...fields]);
    }
    if (!this.#show.verbose) return;
    this.#inFlight.add(exchange);
    if (this.#timer !== undefined) return;
    this.#last = { sent: this.#sentByEnded, time: performance.now() };
    this.#timer = setInterval(() => this.#showStatus(), STATUS_INTERVAL);
    Deno.unrefTimer(this.#timer);
  }

  ended(exchange: Exchange): void {
    if (!this.#inFlight.delete(exchange)) return;
    const { client, request, status, sent, started, isComplete } = exchange;
    this.#sentByEnded += sent;
    const asked = [client, request.method, maskedTarget(request.target), request.headers.get("range")];
    const outcome = `${status}, ${formatSize(sent)} in ${formatDuration(performance.now() - started)}`;
    this.#log([`${asked.filter(Boolean).join(" ")}: ${outcome}${isComplete ? "" : ", broken off"}`]);
  }

  #showStatus(): void {
    if (this.#inFlight.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
      return;
    }
    const now = { sent: this.#sent(), time: performance.now() };
    const bandwidth = (now.sent - this.#last.sent) * 1000 / (now.time - this.#last.time);
    this.#last = now;
    this.#status = `${this.#inFlight.size} in flight, ${formatSize(bandwidth)}/s, ${
      formatSize(now.sent)
    } sent`;
    this.#log(this.#isTerminal ? [] : [this.#status]);
  }

  #sent(): number {
    return [...this.#inFlight].reduce((sum, { sent }) => sum + sent, this.#sentByEnded);
  }

  #log(lines: string[]): void {
    const text = lines.map((line) => `${printable(line)}\n`).join("");
    if (!this.#isTerminal || !this.#status) return say(text);
    if (this.#inFlight.size === 0) this.#status = "";
    // With wrapping off, the line stays one row high however narrow the window is.
    say(`${ERASE_LINE}${text}\x1b[?7l${this.#status}\x1b[?7h`);
  }
}

function maskedValue(name: string, value: string): string {
  if (SECRET_NAME.test(name)) return "***";
  const url = /^https?:/i.test(value) && URL.parse(value);
  return url ? maskedUrl(url) : value;
}

function maskedTarget(target: string): string {
  const [path] = target.split("?", 1);
  const carrier = new URL("http://host");
  carrier.search = target.slice(path.length);
  return path + new URL(maskedUrl(carrier)).search;
}
