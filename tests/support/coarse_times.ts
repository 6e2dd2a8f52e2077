// Preloaded into haul, this rounds the times that it sets to 2 s, as FAT does. The query is "floor" or "ceil".
const round = import.meta.url.endsWith("?ceil") ? Math.ceil : Math.floor;

function coarse(time: unknown): unknown {
  const milliseconds = typeof time === "number"
    ? time * 1000
    : time instanceof Date
    ? time.getTime()
    : undefined;
  return milliseconds === undefined ? time : new Date(round(milliseconds / 2000) * 2000);
}

for (const owner of [Deno, Deno.FsFile.prototype]) {
  for (const method of ["utime", "utimeSync"]) {
    const original = Reflect.get(owner, method);
    Reflect.set(owner, method, function (this: unknown, ...args: unknown[]) {
      return original.apply(this, args.map(coarse));
    });
  }
}
