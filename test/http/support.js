import { running } from '../support/worker.js';

export const runHeader = (code) => `X-Run: ${running(code)['X-Run']}\r\n`;
export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

export async function connectMany(t, server, count, bytes, { allowHalfOpen = false } = {}) {
  const connections = [];
  t.after(() => connections.map(({ socket }) => socket.destroy()));
  while (connections.length < count) {
    const connection = await server.connect();
    connection.socket.allowHalfOpen = allowHalfOpen;
    connection.write(bytes);
    connections.push(connection);
  }
  return connections;
}
