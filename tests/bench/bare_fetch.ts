// deno run -A bare_fetch.ts BASE_URL COUNT AT_ONCE AUTHORITY_FILE
// Saves a set with nothing but `fetch` and the file operations that haul cannot avoid. It shows how much of haul's
// time is Deno's, and how much is its own.
const [base, count, atOnce, authority] = Deno.args;
const client = Deno.createHttpClient({ http2: false, caCerts: [Deno.readTextFileSync(authority)] });
const headers = { "accept-encoding": "identity" };
let next = 0;

async function saveInTurn(): Promise<void> {
  while (next < Number(count)) {
    const name = String(next++);
    const response = await fetch(base + name, { client, headers });
    Deno.writeFileSync(`${name}.part`, await response.bytes());
    const modified = new Date(response.headers.get("last-modified")!);
    Deno.utimeSync(`${name}.part`, modified, modified);
    Deno.renameSync(`${name}.part`, name);
  }
}

await Promise.all(Array.from({ length: Number(atOnce) }, saveInTurn));
Deno.exit();
