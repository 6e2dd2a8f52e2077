import { SaxesParser } from "saxes";

/** An element that has ended. */
export interface XmlElement {
  /** Without a namespace prefix. */
  name: string;
  parent: string | undefined;
  /** The text after its last child. */
  text: string;
  attributes: Record<string, string>;
}

/** Calls `onElement` as each element ends. Returns the root's name, or nothing if the text is not well-formed XML. */
export function readXml(bytes: Uint8Array, onElement: (element: XmlElement) => void): string | undefined {
  const parser = new SaxesParser({ position: false, xmlns: false });
  const open: string[] = [];
  let [text, root, isBroken] = ["", undefined as string | undefined, false];
  parser.on("opentag", ({ name }) => {
    open.push(name.slice(name.indexOf(":") + 1));
    root ??= open[0];
    text = "";
  });
  parser.on("text", (piece) => text += piece);
  parser.on("cdata", (piece) => text += piece);
  parser.on("closetag", ({ attributes }) => {
    onElement({ name: open.pop()!, parent: open.at(-1), text, attributes });
    text = "";
  });
  parser.on("error", () => isBroken = true);
  parser.write(new TextDecoder().decode(bytes).trimStart()).close();
  return isBroken ? undefined : root;
}
