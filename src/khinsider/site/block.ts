import { isChallenge } from "../../http/status.ts";
import { BlockedError } from "./errors.ts";
import { type Page, textOf } from "./html.ts";

/** Whether Cloudflare answered in place of the site. Its page can come with any status, or from a saved file. */
export function isBlock({ $ }: Page, headers?: Headers): boolean {
  if (headers && isChallenge(headers)) return true;
  // An album may be called anything, but only the site's own pages have this element.
  if ($("#pageContent").length > 0) return false;
  return /^(Just a moment|Attention Required)/i.test(textOf($("title").first())) ||
    $("#challenge-error-text, #cf-error-details").length > 0;
}

/** Says that `url`'s host is blocked, and what its user can do. */
export function blockedError(url: string): BlockedError {
  return new BlockedError(
    `Cloudflare blocked haul from ${new URL(url).host}; open the site in your browser, then pass that ` +
      "browser's --cookies FILE and --user-agent, or an album page saved from it",
  );
}
