import { hasScheme } from "../../../http/url.ts";
import { isSourceUrl } from "../../../resolve/source_url.ts";
import { readAddress } from "../address.ts";
import { optionSpelled, takesUrl } from "../parse.ts";
import { flagsOf, type Habit, type Peer, PEERS, VALUES } from "./table.ts";

/** One flag of a command line, with the meaning that it was found to have. */
export interface ReadFlag {
  spelling: string;
  owner: Peer | "haul";
  habit: Habit;
  /** haul's flags for it, each with its value if it has one. */
  translation: string[][];
}

export interface Reading {
  peer: Peer;
  flags: ReadFlag[];
  urls: string[];
  /** Words that are neither flags, their values nor URLs. */
  strays: string[];
  /** Flags that fit no meaning. */
  unknown: string[];
}

interface Meaning {
  owner: Peer | "haul";
  habit: Habit;
  /** Absent for a switch. */
  accepts?(value: string): boolean;
  translate(value: string): string[][];
}

const FLAGS = new Map(PEERS.map((peer) => [peer, Map.groupBy(flagsOf(peer), ({ spelling }) => spelling)]));

/** Reads a command line as `peer` would. People mix tools, so a flag may also be haul's, or failing that another peer's. */
export function readAs(peer: Peer, args: string[]): Reading {
  const reading: Reading = { peer, flags: [], urls: [], strays: [], unknown: [] };
  const rest = [...args];
  // Beside a whole URL, a word like `files.example/a` is a path.
  const isUrl = args.some((arg) => /^https?:\/\/[^/]+\/./i.test(arg) || isSourceUrl(arg))
    ? hasScheme
    : (word: string): boolean => hasScheme(word) || readAddress(word) !== undefined;
  const isFlag = (word: string): boolean => /^-(\D|[46](?!\d))/.test(word);
  const addWord = (word: string): number => (isUrl(word) ? reading.urls : reading.strays).push(word);

  /** Records the flag, and tells whether `attached`, the rest of its word, was its value. */
  function take(spelling: string, attached: string | undefined): boolean {
    const meanings = meaningsOf(spelling, peer, args);
    const value = attached ?? rest[0];
    const fits = (meaning: Meaning): boolean => value !== undefined && (meaning.accepts?.(value) ?? false);
    // A switch would leave such a word unexplained, as with `-O name` or `-s16`.
    const isLeftOver = attached === undefined
      ? value !== undefined && !isFlag(value) && !isUrl(value)
      : spelling.startsWith("--") || /^(\d|-$)/.test(attached);
    const meaning = meanings.find((meaning) => fits(meaning) || (!meaning.accepts && !isLeftOver)) ??
      meanings.find(({ accepts }) => !accepts);
    if (!meaning) {
      reading.unknown.push(spelling);
      return true;
    }
    if (meaning.accepts && attached === undefined) rest.shift();
    const { owner, habit } = meaning;
    reading.flags.push({ spelling, owner, habit, translation: meaning.translate(value) });
    return meaning.accepts !== undefined;
  }

  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") rest.splice(0).forEach(addWord);
    else if (!isFlag(word)) addWord(word);
    else if (PEERS.some((peer) => FLAGS.get(peer)!.has(word!))) take(word, undefined);
    else if (word.startsWith("--")) {
      const [, spelling, attached] = /^([^=]*)(?:=(.*))?$/s.exec(word)!;
      // A switch that is turned off, and has no row for that, asks for nothing.
      if (attached !== "false" || meaningsOf(spelling, peer, args)[0]?.accepts) take(spelling, attached);
    } else {
      for (let index = 1; index < word.length; index++) {
        if (take(`-${word[index]}`, word.slice(index + 1).replace(/^=/, "") || undefined)) break;
      }
    }
  }
  return reading;
}

/** The likeliest first. */
function meaningsOf(spelling: string, peer: Peer, args: string[]): Meaning[] {
  const ofPeer = (owner: Peer): Meaning[] =>
    (FLAGS.get(owner)!.get(spelling) ?? []).filter(({ habit }) => habit.when?.(args) ?? true)
      .map(({ habit, value }) => ({
        owner,
        habit,
        accepts: value === undefined ? undefined : (text) => VALUES[value].pattern.test(text),
        translate: (text) => fillIn(habit.haul ?? "", value, text),
      }));
  return [...ofPeer(peer), ...ofHaul(spelling), ...PEERS.filter((other) => other !== peer).flatMap(ofPeer)];
}

function ofHaul(spelling: string): Meaning[] {
  const option = optionSpelled(spelling);
  if (!option?.commands.includes("download")) return [];
  const accepts = (text: string): boolean => !/^-\D/.test(text) && (takesUrl(option) || !hasScheme(text));
  return [{
    owner: "haul",
    habit: { haul: spelling },
    accepts: option.value && accepts,
    translate: (text) => [option.value ? [spelling, text] : [spelling]],
  }];
}

function fillIn(template: string, name: string | undefined, text: string): string[][] {
  if (name === undefined || !template.includes(name)) {
    return template.split(" ").filter(Boolean).map((flag) => [flag]);
  }
  return (VALUES[name].convert?.(text) ?? [text]).map((value) =>
    template.split(/(?<=^-\S+) /).map((part) => part.replace(name, () => value))
  );
}
