import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";

const address = "127.0.0.1";

/** A server that does `answer` once a connection has said anything. */
export async function rawServer(
  answer: (socket: Socket, head: string) => void,
  takeOver?: (socket: Socket) => void,
) {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    if (takeOver) takeOver(socket);
    else socket.on("data", (data) => answer(socket, data.toString("latin1")));
  });
  await once(server.listen(0, address), "listening");
  return {
    host: `${address}:${(server.address() as AddressInfo).port}`,
    sockets,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
