/**
 * A port on which nothing listens, and which the system gives to nobody else for a while: a connection that its
 * server side closes first keeps the port in TIME_WAIT. A server that asks for it by number still gets it.
 */
export async function reservePort(): Promise<number> {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using client = await Deno.connect(listener.addr);
  (await listener.accept()).close();
  await client.read(new Uint8Array(1));
  return listener.addr.port;
}
