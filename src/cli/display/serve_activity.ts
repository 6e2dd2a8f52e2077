import { maskedUrl, SECRET_NAME } from "../../http/url.ts";
import type { Exchange, Observer } from "../../serve/connection.ts";
import { printable } from "../../text/printable.ts";
import { formatDuration, formatSize } from "../../text/units.ts";
import { every } from "../../util/timers.ts";
import { speed } from "./drawing.ts";
import { screen } from "./screen.ts";

const STATUS_INTERVAL = 1000;

/** Shows what a server is doing: with `verbose` its load and each finished request, with `dump` each request's head. */
export class Activity implements Observer {
  readonly #show: { verbose?: boolean; dump?: boolean };
  readonly #inFlight = new Set<Exchange>();
  #sentByEnded = 0;
  #last = { sent: 0, time: 0 };
  #stopShowing?: () => void;

  constructor(show: { verbose?: boolean; dump?: boolean }) {
    this.#show = show;
  }

  began(exchange: Exchange): void {
    const { client, request: { method, target, version, headers } } = exchange;
    if (this.#show.dump) {
      const fields = [...headers].map(([name, value]) => `> ${name}: ${maskedValue(name, value)}`);
      log([`> ${method} ${maskedTarget(target)} HTTP/${version} from ${client}`, ...fields]);
    }
    if (!this.#show.verbose) return;
    this.#inFlight.add(exchange);
    if (this.#stopShowing) return;
    this.#last = { sent: this.#sentByEnded, time: performance.now() };
    this.#stopShowing = every(STATUS_INTERVAL, () => this.#showStatus());
  }

  ended(exchange: Exchange): void {
    if (!this.#inFlight.delete(exchange)) return;
    const { client, request, status, sent, started, isComplete } = exchange;
    this.#sentByEnded += sent;
    if (this.#inFlight.size === 0) screen.clear();
    const asked = [client, request.method, maskedTarget(request.target), request.headers.get("range")];
    const outcome = `${status}, ${formatSize(sent)} in ${formatDuration(performance.now() - started)}`;
    log([`${asked.filter(Boolean).join(" ")}: ${outcome}${isComplete ? "" : ", broken off"}`]);
  }

  #showStatus(): void {
    if (this.#inFlight.size === 0) {
      this.#stopShowing!();
      this.#stopShowing = undefined;
      return;
    }
    const now = { sent: this.#sent(), time: performance.now() };
    const bandwidth = (now.sent - this.#last.sent) * 1000 / (now.time - this.#last.time);
    this.#last = now;
    const status = `${this.#inFlight.size} in flight, ${speed(bandwidth)}, ${formatSize(now.sent)} sent`;
    if (screen.isLive) screen.draw([status]);
    else screen.print(status);
  }

  #sent(): number {
    return [...this.#inFlight].reduce((sum, { sent }) => sum + sent, this.#sentByEnded);
  }
}

function log(lines: string[]): void {
  screen.print(lines.map(printable).join("\n"));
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
