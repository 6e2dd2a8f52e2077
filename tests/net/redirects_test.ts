import assert from "node:assert/strict";
import { KiB, MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { errorPage, type Fault, redirect } from "../support/origin.ts";
import {
  checkLinks,
  cookieGate,
  moved,
  redirectTo,
  SIGNATURE,
  signaturesSoFar,
  signLinks,
} from "../support/origin/access.ts";
import { afterBytes, notFirst, refuse, when } from "../support/origin/faults.ts";
import { assertOutlivedLink } from "../support/progress.ts";
import { PATH, SMALL } from "../support/scene.ts";

const LIFETIME = 3 * MiB;

testCases("signed and one-time links", [
  {
    name: "the target is reused for ranges",
    origin: ({ other }) => ({ faults: [signLinks(other)] }),
    other: { faults: [checkLinks()] },
    split: true,
    secrets: [SIGNATURE],
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  },
  ...[400, 401, 403, 404, 410, 618].map((status): Case => ({
    name: `the target expires with ${status}`,
    origin: ({ other }) => ({ faults: [signLinks(other, LIFETIME)] }),
    other: { dropAfter: 200 * KiB, faults: [checkLinks(LIFETIME, errorPage(status))] },
    secrets: [SIGNATURE],
    check({ origin, other }) {
      assertOutlivedLink(other, status);
      const most = signaturesSoFar(other, LIFETIME) + 2;
      assert.ok(origin.requests.length <= most, "each expiry is resolved once for all connections");
    },
  })),
  {
    name: "fresh targets are refused too",
    origin: ({ other }) => ({ faults: [signLinks(other)] }),
    other: { dropAfter: 200 * KiB, faults: [when(afterBytes(MiB), refuse(403))] },
    args: ["-r", "2"],
    code: 1,
    says: /403/,
    secrets: [SIGNATURE],
  },
  ...[403, 404, 410].map((status): Case => ({
    name: `a link works once, then answers ${status}`,
    origin: { rate: 4 * MiB, faults: [when(notFirst, refuse(status))] },
  })),
  {
    name: "a link works once, then shows a page",
    origin: { rate: 4 * MiB, faults: [when(notFirst, refuse(200))] },
  },
  {
    name: "a link and its target both work once",
    origin: ({ other }) => ({ faults: [when(notFirst, refuse(410)), signLinks(other)] }),
    other: { rate: 4 * MiB, faults: [when(notFirst, refuse(403))] },
  },
]);

function hops(count: number): Fault {
  return (request, next) => {
    const hop = Number(request.query.get("hop") ?? 0);
    return hop < count ? redirect(`${PATH}?hop=${hop + 1}`) : next(request);
  };
}

const LOCATIONS: [name: string, location: string, target: string][] = [
  ["a sibling", "b.bin", "/x/y/b.bin"],
  ["dots past the root", "../../../b.bin", "/b.bin"],
  ["a query alone", "?v=2", "/x/y/start?v=2"],
  ["spaces", "/my files/b.bin?q=a b", "/my%20files/b.bin?q=a%20b"],
  ["existing escapes", "/a%2Fb/%7e%25.bin?sig=x%2By%3D+z", "/a%2Fb/%7e%25.bin?sig=x%2By%3D+z"],
  ["raw UTF-8", "/caf\xc3\xa9.bin", "/caf%C3%A9.bin"],
  ["backslashes", "\\z\\b.bin", "/z/b.bin"],
  ["a fragment", "/b.bin#part", "/b.bin"],
];

testCases("redirects", [
  ...[301, 302, 303, 307, 308].map((status): Case => ({
    name: `status ${status}`,
    file: SMALL,
    url: "/old/a.bin",
    origin: { faults: [moved("/old/a.bin", PATH, status)] },
  })),
  ...LOCATIONS.map(([name, location, target]): Case => ({
    name: `Location with ${name}`,
    file: SMALL,
    url: "/x/y/start",
    args: ["-o", "a.bin"],
    origin: {
      faults: [
        (request, next) => request.index === 0 ? redirect(location) : next({ ...request, path: PATH }),
      ],
    },
    check: ({ origin }) => assert.equal(origin.requests[1].target, target),
  })),
  {
    name: "Location without a scheme",
    file: SMALL,
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH).replace("http:", ""))] }),
  },
  {
    name: "from http to https",
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH))] }),
    other: { tls: true },
    trusted: true,
    split: true,
  },
  { name: "twenty hops are followed", file: SMALL, origin: { faults: [hops(20)] } },
  {
    name: "a loop stops",
    origin: { faults: [hops(Infinity)] },
    code: 1,
    says: /redirect/i,
    leavesNothing: true,
    check: ({ origin }) => assert.equal(origin.requests.length, 21),
  },
  { name: "Location is missing", origin: { faults: [refuse(302)] }, code: 1, leavesNothing: true },
  { name: "Location is no URL", origin: { faults: [redirectTo("http://[")] }, code: 1, leavesNothing: true },
  {
    name: "Location names a local file",
    origin: (scene) => ({ faults: [redirectTo(`file://${scene.input("local.bin", SMALL)}`)] }),
    code: 1,
    leavesNothing: true,
  },
  {
    name: "a cookie is set on the way to the same URL",
    origin: { faults: [cookieGate] },
    split: true,
    check: ({ origin }) => assert.equal(origin.requests.filter(({ status }) => status === 302).length, 1),
  },
  {
    name: "a cookie does not follow to another host",
    origin: ({ other }) => ({ faults: [cookieGate, redirectTo(other.url(PATH, "localhost"))] }),
    split: true,
    check: ({ other }) => assert.ok(other.requests.every(({ headers }) => !headers.has("cookie"))),
  },
  ...[["-u", "ann:hunter2"], ["-H", "Authorization: Bearer t0ken"], ["-H", "cookie: id=c00kie"]].map((
    args,
  ): Case => ({
    name: `${args.join(" ")} stays behind when a redirect leaves the origin`,
    origin: ({ other }) => ({ faults: [redirectTo(other.url(PATH))] }),
    args: [...args, "-H", "X-Trace: 7"],
    split: true,
    check({ origin, other }) {
      const hasSecret = (headers: Headers) => headers.has("authorization") || headers.has("cookie");
      assert.ok(hasSecret(origin.requests[0].headers));
      assert.ok(other.requests.every(({ headers }) => !hasSecret(headers) && headers.get("x-trace") === "7"));
    },
  })),
]);
