import { equal, match } from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '../../dist/src/base/logging/logger.js';
import { system } from '../../dist/src/base/system.js';
import { HttpServer } from '../../dist/src/http/connections/http-server.js';
import { Refusals } from '../../dist/src/http/connections/refusals.js';
import { readBody } from '../../dist/src/http/scripts/request-body.js';
import { CLOSE, get, rawConnection } from '../support/server.js';
import { listen } from '../support/wire.js';

const STALL_MS = 200;
const log = createLogger({ level: 'silent', format: 'json' });

async function connectTo(t, handler) {
  const { fd, port } = system().listenTcp('127.0.0.1', 0);
  const server = new HttpServer(handler, log, new Refusals(log), 75_000, STALL_MS);
  server.listen(fd);
  const connection = await rawConnection(port);
  t.after(() => connection.socket.destroy() && server.drain(async () => {}).closed);
  return connection;
}

test('a connection that sends nothing is closed', async (t) => {
  equal(await (await connectTo(t, () => {})).closed, '');
});

test('a body that stalls gets 408', async (t) => {
  const connection = await connectTo(t, (request) => readBody(request, 100));
  connection.write('POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 10\r\n\r\nabc');
  match(await connection.closed, /^HTTP\/1\.1 408/);
});

test('a client that stops reading is dropped', async (t) => {
  let onClose;
  const closed = new Promise((resolve) => {
    onClose = resolve;
  });
  const connection = await connectTo(t, (_, response) => {
    response.on('close', () => onClose(response.writableEnded)).write(Buffer.alloc(64 << 20));
  });
  connection.socket.pause();
  connection.write(get('/'));
  equal(await closed, false);
});

test('a slow answer is not a stall', async (t) => {
  const connection = await connectTo(t, (_, response) => setTimeout(() => response.end('late'), 4 * STALL_MS));
  connection.write(get('/', CLOSE));
  match(await connection.closed, /late\r\n0\r\n\r\n$/);
});

test('a flood of pipelined requests closes the connection', async (t) => {
  const connection = await connectTo(t, () => {});
  connection.write(get('/').repeat(1100));
  equal(await connection.closed, '');
});

test('a head that trickles in gets 408', async (t) => {
  const connection = await connectTo(t, () => {});
  connection.write('GET / HTTP/1.1\r\nX: ');
  const trickle = setInterval(() => connection.write('a'), STALL_MS / 10);
  t.after(() => clearInterval(trickle));
  match(await connection.closed, /^HTTP\/1\.1 408/);
});

test('an idle connection that was handed over gets the keep-alive time, and not that of a new one', async (t) => {
  const server = new HttpServer((_, response) => response.end(), log, new Refusals(log), 75_000, STALL_MS);
  const { port } = await listen(t, (socket) => server.adopt(socket, 'handed-over'));
  const connection = await rawConnection(port);
  await sleep(2 * STALL_MS);
  connection.write(get('/', CLOSE));
  match(await connection.closed, /^HTTP\/1\.1 200/);
});
