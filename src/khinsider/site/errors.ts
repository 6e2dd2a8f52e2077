import { HaulError } from "../../util/errors.ts";

/** Cloudflare answered in place of the site. */
export class BlockedError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("blocked", message, options);
  }
}

/** The site has no such album or track, or not in a format that was asked for. */
export class MissingError extends HaulError {
  constructor(message: string, options?: ErrorOptions) {
    super("missing", message, options);
  }
}

/** A page is not built the way the parsers expect. */
export class LayoutError extends HaulError {
  constructor(problem: string) {
    super("layout", `${problem}; the site's layout may have changed: check the page, or update haul`);
  }
}

/** A file host sent a page or a message where audio or a picture should be. */
export class ContentError extends HaulError {
  constructor(message: string) {
    super("content", message);
  }
}
