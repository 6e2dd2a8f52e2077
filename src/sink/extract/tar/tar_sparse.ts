import type { ByteReader } from "../byte_reader.ts";
import { damaged, refused } from "../archive_errors.ts";
import type { Content } from "../file_content.ts";
import { BLOCK, countOf, numberAt, textAt } from "./tar_header.ts";

const MAX_REGIONS = 1_000_000;

/** A file with holes. GNU tar and bsdtar store only its regions of data. */
export interface SparseMap {
  /** The size with the holes. */
  size: number;
  /** Offset and length of each region, in turn. */
  regions: number[];
  /** How much of the entry's data was the map itself. */
  mapBytes: number;
}

/** GNU's own format has the map in the header, and in further blocks if it is long. */
export async function readGnuMap(header: Uint8Array, reader: ByteReader): Promise<SparseMap> {
  const regions: number[] = [];
  for (
    let [block, start, end] = [header, 386, 482];;
    [block, start, end] = [await reader.read(BLOCK), 0, 504]
  ) {
    for (let at = start; at < end; at += 12) regions.push(countOf(numberAt(block, at, 12)));
    checkCount(regions.length / 2);
    if (block[end] === 0) return { size: countOf(numberAt(header, 483, 12)), regions, mapBytes: 0 };
  }
}

/** The three pax forms: 1.0 has the map before the data, 0.1 in one record, 0.0 in many. */
export async function readPaxMap(
  records: [string, string][],
  reader: ByteReader,
): Promise<SparseMap | undefined> {
  const fields = new Map(records);
  const stated = fields.get("GNU.sparse.realsize") ?? fields.get("GNU.sparse.size");
  if (stated === undefined) return undefined;
  const size = countOf(stated);
  if (fields.has("GNU.sparse.major") && fields.get("GNU.sparse.major") !== "0") {
    return { size, ...await readLeadingMap(reader) };
  }
  const numbers = fields.get("GNU.sparse.map")?.split(",") ??
    records.filter(([key]) => /\.(offset|numbytes)$/.test(key)).map(([, value]) => value);
  checkCount(numbers.length / 2);
  return { size, regions: numbers.map(countOf), mapBytes: 0 };
}

/** Lays out the `stored` bytes that follow as the map says. */
export async function* sparseContent(
  { size, regions }: SparseMap,
  stored: number,
  reader: ByteReader,
): Content {
  let position = 0;
  for (let index = 0; index < regions.length; index += 2) {
    const [offset, length] = [regions[index], countOf(regions[index + 1])];
    if (length === 0) continue;
    stored -= length;
    if (offset < position || offset + length > size || stored < 0) {
      throw damaged("a sparse file's map is wrong");
    }
    yield offset - position;
    yield* reader.stream(length);
    position = offset + length;
  }
  if (stored !== 0) throw damaged("a sparse file's map is wrong");
  yield size - position;
}

/** Decimal lines: the number of regions, then their offsets and lengths. */
async function readLeadingMap(reader: ByteReader): Promise<Omit<SparseMap, "size">> {
  const start = reader.position;
  const numbers: number[] = [];
  let partial = "";
  while (numbers.length === 0 || numbers.length <= 2 * numbers[0]) {
    const lines = (partial + textAt(await reader.read(BLOCK), 0, BLOCK)).split("\n");
    partial = lines.pop()!;
    if (lines.length === 0) throw damaged("a sparse file's map is wrong");
    numbers.push(...lines.map(countOf));
    checkCount(numbers[0]);
  }
  return { regions: numbers.slice(1), mapBytes: reader.position - start };
}

function checkCount(regions: number): void {
  if (regions > MAX_REGIONS) throw refused(`a sparse file has more than ${MAX_REGIONS} regions`);
}
