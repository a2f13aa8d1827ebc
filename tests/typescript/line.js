// A line to the real service that can be cut, as a network or a proxy would cut it.

import { once } from "node:events";
import { connect, createServer } from "node:net";

export async function openLine(url) {
  const { hostname, port } = new URL(url);
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(port, hostname);
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => other.destroy());
    }
    near.pipe(far);
    far.on("data", (data) => {
      near.write(data.subarray(0, Math.max(line.bytesLeft, 0)));
      if ((line.bytesLeft -= data.length) >= 0) return;
      line.bytesLeft = line.later.shift() ?? Infinity;
      line.cuts++;
      far.pause();
      near.end();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const line = {
    url: `http://127.0.0.1:${server.address().port}`,
    // It is cut when the service has sent this many bytes more, and then after each of the `later`.
    bytesLeft: Infinity,
    later: [],
    cuts: 0,
    /** Passes nothing on any more, and leaves the present connections open. */
    freeze: () => sockets.forEach((socket) => socket.removeAllListeners("data")),
    close() {
      server.close();
      sockets.forEach((socket) => socket.destroy());
    },
  };
  return line;
}
