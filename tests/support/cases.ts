// Downloads as data: what the servers do, the command line, and the outcome. HAUL_CASE=words runs only the
// cases whose name holds those words.
import assert from "node:assert/strict";
import { assertSameBytes } from "./bytes.ts";
import { testCertificates } from "./certificates.ts";
import type { HaulResult } from "./cli.ts";
import { namesIn, tempFolder } from "./folder.ts";
import { type Origin, type OriginOptions, startOrigin } from "./origin.ts";
import { holdAfter, pastStart } from "./origin/faults.ts";
import { SAMPLE_SIZE } from "./origin/send.ts";
import { inParallel } from "./parallel.ts";
import { BIG, holding, NAME, PATH, RATE, Scene } from "./scene.ts";

type FromScene<T> = T | ((scene: Scene) => T);

export interface Case {
  name: string;
  ignore?: boolean;
  /** What every server holds as /a.bin, and what must arrive; `BIG` unless said. */
  file?: Uint8Array;
  /** Laid over the defaults: the file, at `RATE` a connection. */
  origin?: FromScene<OriginOptions>;
  other?: OriginOptions;
  /** Each is started and passed with --mirror. */
  mirrors?: OriginOptions[];
  /** A path on the origin or a whole URL; /a.bin unless said. */
  url?: FromScene<string>;
  args?: FromScene<string[]>;
  env?: FromScene<Record<string, string>>;
  /** Passes the test authority with --cacert. */
  trusted?: boolean;
  wrapper?: string[];
  /** Runs before the command: earlier runs, files that are in the way, further servers. */
  before?(scene: Scene): unknown;
  /** Must come true during the download. Until it has, the servers hold back the second half of the file. */
  awaits?(scene: Scene): boolean;

  /** The exit code; 0 unless said. */
  code?: number;
  /** The saved name; a.bin unless said. */
  saved?: string | RegExp;
  /** The saved bytes where they are not `file`, or where there must be some after a failure. */
  bytes?: Uint8Array;
  says?: RegExp;
  /** Must not appear in anything printed. */
  secrets?: string[];
  /** The file must have come in several ranges. */
  split?: boolean;
  /** A failure must leave no partial files either. */
  leavesNothing?: boolean;
  check?(scene: Scene, result: HaulResult): unknown;
}

/** Far below the --timeout of the stall cases, far above what any case needs. */
const GUARD_MS = 40_000;
/** Cases mostly wait for a throttled origin. */
const AT_ONCE = 5;

export function servedRanges(origin: Origin): number {
  return origin.requests.filter(({ status, sent }) => status === 206 && sent > SAMPLE_SIZE).length;
}

/** For faults that only a later range can meet. A request for the first byte alone is none. */
export function wasAsked({ origin }: Scene): boolean {
  return origin.requests.some((request) => pastStart(request, origin));
}

export function hasSaid(pattern: RegExp): (scene: Scene) => boolean {
  return ({ said }) => pattern.test(said);
}

function hasSplit({ origin, other }: Scene): boolean {
  return [...origin.requests, ...other.requests].some(({ status, range }) =>
    status === 206 && range!.start > 0 && range!.end - range!.start > SAMPLE_SIZE
  );
}

function holdBack(spec: Case, scene: Scene): void {
  const awaits = spec.awaits ?? (spec.split ? hasSplit : undefined);
  if (!awaits) return;
  const share = (spec.file ?? BIG).length / 2 / (1 + scene.mirrors.length);
  for (const { options } of [scene.origin, scene.other, ...scene.mirrors]) {
    options.hold ??= holdAfter(share, () => awaits(scene));
  }
}

function resolve<T>(value: FromScene<T>, scene: Scene): T {
  return value instanceof Function ? value(scene) : value;
}

async function setUp(spec: Case, cleanup: AsyncDisposableStack): Promise<Scene> {
  const [folder, inputs] = [cleanup.use(tempFolder()), cleanup.use(tempFolder())];
  const start = async (options?: OriginOptions) =>
    cleanup.use(await startOrigin(holding(spec.file ?? BIG, { rate: RATE, ...options })));
  const origin = await start(spec.origin instanceof Function ? {} : spec.origin);
  const mirrors = await Promise.all((spec.mirrors ?? []).map(start));
  const scene = new Scene(origin, await start(spec.other), mirrors, folder.path, inputs.path, cleanup);
  Object.assign(origin.options, resolve(spec.origin, scene));
  const url = resolve(spec.url ?? PATH, scene);
  scene.args = [
    url.startsWith("/") ? origin.url(url) : url,
    ...mirrors.flatMap((mirror) => ["--mirror", mirror.url(PATH)]),
    ...spec.trusted ? ["--cacert", scene.input("ca.pem", (await testCertificates()).ca)] : [],
    ...resolve(spec.args ?? [], scene),
  ];
  scene.options = { env: resolve(spec.env, scene), wrapper: spec.wrapper, timeout: GUARD_MS };
  return scene;
}

function checkFolder(spec: Case, scene: Scene, code: number): void {
  const names = namesIn(scene.folder);
  const finished = names.filter((name) => !/\.downloading(\.json)?$/.test(name));
  if (code === 0 || spec.leavesNothing) assert.deepEqual(names, finished, "partial files were left behind");
  if (code !== 0 && !spec.bytes) return assert.deepEqual(finished, []);

  const { saved = NAME } = spec;
  assert.equal(finished.length, 1, `expected one file, found: ${finished}`);
  if (saved instanceof RegExp) assert.match(finished[0], saved);
  else assert.equal(finished[0], saved);
  assertSameBytes(Deno.readFileSync(scene.path(finished[0])), spec.bytes ?? spec.file ?? BIG);
}

async function checkOutcome(spec: Case, scene: Scene, result: HaulResult): Promise<void> {
  const { code, stderr, text } = result;
  assert.equal(code, spec.code ?? 0, `exit ${code}, expected ${spec.code ?? 0}`);
  checkFolder(spec, scene, code);
  assert.doesNotMatch(stderr, /^\s+at .*:\d+/m, "a stack trace was printed");
  if (code !== 0) assert.notEqual(stderr.trim(), "", "a failure must say why");
  if (spec.says) assert.ok(spec.says.test(stderr), `expected a message like ${spec.says}`);
  for (const secret of spec.secrets ?? []) {
    assert.ok(!(stderr + text).includes(secret), `${secret} was printed`);
  }
  if (spec.awaits) assert.ok(spec.awaits(scene), "what the case awaits never happened");
  if (spec.split) {
    assert.ok(servedRanges(scene.origin) + servedRanges(scene.other) > 1, "the file was not split");
  }
  await spec.check?.(scene, result);
}

function describeRequests({ requests }: Origin): string {
  const lines = requests.slice(0, 25).map(({ connection, target, headers, status, sent }) =>
    `  #${connection} ${target.slice(0, 60)} ${headers.get("range") ?? ""} -> ${status}, ${sent} bytes`
  );
  return [`${requests.length} requests`, ...lines].join("\n");
}

async function runCase(spec: Case): Promise<void> {
  await using cleanup = new AsyncDisposableStack();
  const scene = await setUp(spec, cleanup);
  let result: HaulResult | undefined;
  try {
    await spec.before?.(scene);
    holdBack(spec, scene);
    result = await scene.start().result;
    await checkOutcome(spec, scene, result);
  } catch (cause) {
    const used = [scene.origin, scene.other, ...scene.mirrors].filter((server) => server.requests.length > 0);
    const said = `haul said:\n${result?.stderr.slice(-2000) ?? ""}`;
    throw new Error([(cause as Error).message, said, ...used.map(describeRequests)].join("\n"), { cause });
  }
}

/** Registers one test whose steps are the cases. */
export function testCases(title: string, cases: Case[]): void {
  const wanted = cases.filter(({ name }) => `${title}: ${name}`.includes(Deno.env.get("HAUL_CASE") ?? ""));
  // Steps may overlap only without sanitizers.
  const unsanitized = { sanitizeOps: false, sanitizeResources: false, sanitizeExit: false };
  Deno.test({ name: title, ignore: wanted.length === 0, ...unsanitized }, async (test) => {
    await inParallel(
      wanted,
      AT_ONCE,
      (spec) => test.step({ name: spec.name, ignore: spec.ignore, fn: () => runCase(spec), ...unsanitized }),
    );
  });
}
