// The proxy inside the test's own process, where an exception that escapes it fails the test.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createLogger } from '../../dist/src/base/logging/logger.js';
import { DatabaseProxy } from '../../dist/src/features/database/proxy/proxy.js';
import { proxyOf } from '../../dist/src/features/database/settings.js';
import { targetsOf } from '../../dist/src/features/database/targets.js';
import { loadConfig } from './config.js';
import { proxyToml } from './database.js';
import { tempDir } from './files.js';

/** `cut()` ends its connections. */
export async function listen(t, onConnection) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    onConnection(socket);
  });
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  t.after(() => cut(server.close()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: server.address().port, cut };
}

export async function openProxy(t, url, more = '') {
  const config = loadConfig({ cwd: tempDir({ 'ephpm.toml': proxyToml({ url }, more) }), env: {} });
  const { kind, options } = proxyOf(config);
  const [target, ...replicas] = targetsOf(config);
  const { protocol } = await import(`../../dist/src/features/database/proxy/${kind}/protocol.js`);
  const log = createLogger({ level: 'silent', format: 'json' });
  const proxy = new DatabaseProxy(protocol, { target, replicas, options, credentials: target, listen: '' }, () => log);
  t.after(() => proxy.close());
  return { proxy, ...(await listen(t, proxy.accept)) };
}

/** `alter(chunk, isToServer)` gives the pieces to send on. Each has a turn of the event loop, so the proxy reads it alone. */
export function relay(t, port, alter) {
  return listen(t, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    const carry = async (from, to) => {
      let sending = Promise.resolve();
      from.on('data', (chunk) => {
        const pieces = alter(chunk, from === near);
        sending = sending.then(async () => {
          for (const piece of pieces) await nextTurn(to.write(piece)).then(nextTurn);
        });
      });
      from.on('close', () => sending.then(() => to.destroy()));
    };
    carry(near, far);
    carry(far, near);
  });
}

/** Whole numbers below `limit`, the same for the same seed. */
export function seeded(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}
