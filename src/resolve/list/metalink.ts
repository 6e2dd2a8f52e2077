import { UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import { fileItems } from "./metalink_file.ts";
import { walkXml, type XmlElement } from "./xml.ts";

/** Where the elements that matter stand, in version 4 and version 3. */
const FILE_PATH = /^metalink\/(?:files\/)?file$/;
const DETAIL_PATH =
  /^metalink\/(?:files\/)?file\/(?:size|(?:verification\/)?(?:hash|pieces(?:\/hash)?)|(?:resources\/)?url)$/;

/** Adds the items of a Metalink 3 or 4. */
export function takeMetalink(text: string, context: Context): void {
  const details: XmlElement[] = [];
  let hasFile = false;
  walkXml(text, "Metalink", (element) => {
    if (DETAIL_PATH.test(element.path)) details.push(element);
    if (!FILE_PATH.test(element.path)) return;
    hasFile = true;
    const file = { line: element.line, name: element.attributes.name ?? "", details: details.splice(0) };
    for (const item of fileItems(file, context.options.isInHome ?? false)) context.add(item);
  });
  if (!hasFile) throw new UsageError("the Metalink names no file; check that it is the right one");
}
