import { UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import { badItem, isHttp, jobFrom } from "./job.ts";
import { walkXml } from "./xml.ts";

/** Adds a job for each `loc` of a sitemap, or of an index of sitemaps. */
export function takeSitemap(text: string, context: Context): void {
  let hasEntry = false;
  walkXml(text, "sitemap", ({ path, line, text: location }) => {
    if (path !== "urlset/url/loc" && path !== "sitemapindex/sitemap/loc") return;
    hasEntry = true;
    context.line = line;
    if (path.startsWith("sitemapindex")) {
      context.warn("this is an index, so the sitemaps themselves are saved; give each to -i for its files");
    }
    try {
      const job = jobFrom([location.trim()], location.trim() === "" ? undefined : context.options.base);
      if (!isHttp(job.url)) throw new UsageError("a sitemap holds only HTTP URLs; check the entry");
      context.add({ kind: "job", line, job });
    } catch (error) {
      context.add(badItem(line, error));
    }
  });
  if (!hasEntry) throw new UsageError("the sitemap names no URL; check that it is the right one");
}
