// Draining, floods and stalls, and clients other than Node's.
import { deepEqual, equal, fail, match, ok, rejects } from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeRelease } from '../../../dist/scripts/lib/third-party.js';
import { system } from '../../../dist/src/base/system.js';
import { Blocks } from '../../../dist/src/engine/blocks.js';
import { TlsServer } from '../../../dist/src/features/https/tls-server.js';
import { HttpServer } from '../../../dist/src/http/connections/http-server.js';
import { Refusals } from '../../../dist/src/http/connections/refusals.js';
import { startResponse } from '../../../dist/src/http/exchange.js';
import { Head } from '../../../dist/src/http/head.js';
import { ResponseSpool } from '../../../dist/src/http/response-spool.js';
import { readBody } from '../../../dist/src/http/scripts/request-body.js';
import { APP, STICKY_INI, version } from '../../support/app.js';
import { openPage } from '../../support/browser.js';
import { writeFiles } from '../../support/files.js';
import { frame, framesIn, headerBlock, http2Request, http2Session, openStream, PREFACE } from '../../support/http2.js';
import { ephpm, eventually, run } from '../../support/processes.js';
import { isMarked, mark, marked } from '../../support/scripts.js';
import { rawConnection } from '../../support/server.js';
import { localCertificate, serveTls, tlsSocket } from '../../support/tls.js';
import { running } from '../../support/worker.js';

const [DATA, HEADERS, RST_STREAM, GOAWAY] = [0, 1, 3, 7];
const [END_STREAM, END_HEADERS] = [1, 4];
const CANCEL = Buffer.of(0, 0, 0, 8);

async function start(t, options = {}) {
  const files = {
    'index.php': APP,
    'version.php': version(1),
    'php.ini': `${STICKY_INI}output_buffering=0`,
    ...options.files,
  };
  const server = await serveTls({ ...options, files });
  const session = await http2Session(server);
  t.after(() => {
    session.destroy();
    return server.stop();
  });
  return { server, session };
}

async function rawHttp2(t, port) {
  const socket = await tlsSocket(port, { ALPNProtocols: ['h2'] });
  t.after(() => socket.destroy());
  const received = [];
  socket.on('data', (chunk) => received.push(chunk)).write(PREFACE);
  return { socket, frames: () => framesIn(Buffer.concat(received)) };
}

function requestFrame(id, path, method = 'GET', more = []) {
  const fields = Object.entries({ ':method': method, ':scheme': 'https', ':authority': 'localhost', ':path': path });
  return frame(HEADERS, END_HEADERS | (method === 'GET' ? END_STREAM : 0), id, headerBlock([...fields, ...more]));
}

for (const major of [20, 24]) {
  const launcher = [await nodeRelease(major)];

  test(`on Node.js ${major}, a reload finishes open streams and sends GOAWAY`, async (t) => {
    const { server, session } = await start(t, { launcher });
    const slow = openStream(session, {
      headers: running('mark("in"); wait_for("go"); echo str_repeat(VERSION, 5 << 20);'),
    });
    await marked(server, 'in');
    const told = once(session, 'goaway');
    writeFiles(server.dir, { 'version.php': version(2) });
    equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
    deepEqual((await told).slice(0, 2), [0, slow.stream.id]);
    equal(await server.text('/'), '2');
    mark(server, 'go');
    ok((await slow.done).text === '1'.repeat(5 << 20));
  });

  test(`on Node.js ${major}, HTTP/1.1 over TLS loses no request to a reload`, async (t) => {
    const { server } = await start(t, { launcher, over: 'TLS' });
    const [agent, idle] = [new Agent({ keepAlive: true }), new Agent({ keepAlive: true })];
    await server.send('/', { agent: idle });
    let going = true;
    const clients = Array.from({ length: 6 }, async (_, i) => {
      while (going) match(await server.text('/', { body: 'x', ...(i > 0 && { agent }) }), /^[12]$/);
    });
    writeFiles(server.dir, { 'version.php': version(2) });
    await Promise.race([ephpm(['reload'], { cwd: server.dir }), ...clients]);
    equal(await server.text('/', { agent: idle }), '2');
    going = false;
    await Promise.all(clients);
    for (const one of [agent, idle]) one.destroy();
  });

  test(`on Node.js ${major}, a body that is reset never reaches PHP, and a response that is cut is reset`, async (t) => {
    const files = { 'post.php': '<?php touch("ran.mark");' };
    const { server, session } = await start(t, {
      launcher,
      files,
      env: { EPHPM_SERVER__REQUEST_TIMEOUT: '1s', EPHPM_LOGGING__ACCESS: '1' },
    });
    const { socket } = await rawHttp2(t, server.port);
    const codes = [0, 2, 8];
    for (const [i, code] of codes.entries()) {
      const id = 2 * i + 1;
      socket.write(Buffer.concat([requestFrame(id, '/post.php', 'POST'), frame(DATA, 0, id, Buffer.from('a=1'))]));
      await server.send('/');
      socket.write(frame(RST_STREAM, 0, id, Buffer.of(0, 0, 0, code)));
    }
    await eventually(() => server.logs().filter(({ status }) => status === 499).length === codes.length);
    await rejects(openStream(session, { headers: running('echo "part"; flush(); sleep(60);') }).done, /code 2/);
    ok(!isMarked(server, 'ran'));
  });
}

test('a stop lets open streams finish, and ends event streams', async (t) => {
  const { server, session } = await start(t, { env: { EPHPM_MERCURE__ANONYMOUS: '1' } });
  const events = openStream(session, { path: '/.well-known/mercure?topic=t', headers: { 'Accept-Encoding': 'gzip' } });
  await eventually(() => events.bytes().length > 0);
  const slow = openStream(session, { headers: running('mercure_publish("t", "news"); wait_for("go"); echo "done";') });
  await eventually(() => events.bytes().includes('data: news\n'));
  const stopped = server.stop();
  await events.done;
  mark(server, 'go');
  equal((await slow.done).text, 'done');
  equal((await stopped).code, 0);
  ok(!server.output.stdout.includes('cut off'));
});

test('a stream that is not read holds no thread', async (t) => {
  const { server, session } = await start(t, { args: ['--workers', '1'] });
  const unread = openStream(session, { headers: running('echo str_repeat("x", 20 << 20); mark("done");') });
  unread.stream.pause();
  await marked(server, 'done');
  equal(await server.text('/', { session }), '1');
  unread.stream.resume();
  equal((await unread.done).bytes.length, 20 << 20);
});

test('a script learns that its client has vanished in mid-download, long before a stall would tell', async (t) => {
  const files = {
    'endless.php':
      '<?php ignore_user_abort(true); while (!connection_aborted()) echo str_repeat("x", 1 << 20); touch("gone.mark");',
  };
  const { server } = await start(t, { files, env: { EPHPM_SERVER__REQUEST_TIMEOUT: '40s' } });
  const { socket } = await rawHttp2(t, server.port);
  const wide = Buffer.of(64, 0, 0, 0);
  socket.pause().write(Buffer.concat([requestFrame(1, '/endless.php'), frame(8, 0, 0, wide), frame(8, 0, 1, wide)]));
  await sleep(1000);
  socket.destroy();
  await eventually(() => isMarked(server, 'gone') || server.output.stdout.includes('request_timeout'));
  ok(!server.output.stdout.includes('request_timeout'));
});

test('a client that pauses across a reload gets all that was sent, and a HEAD that is left open is closed', async (t) => {
  const { server } = await start(t, { files: { 'a.bin': Buffer.alloc(2 << 20) } });
  const [head, { socket, frames }] = [await rawHttp2(t, server.port), await rawHttp2(t, server.port)];
  head.socket.write(requestFrame(1, '/a.bin', 'HEAD'));
  const wide = Buffer.of(64, 0, 0, 0);
  socket.write(Buffer.concat([requestFrame(1, '/a.bin'), frame(8, 0, 0, wide), frame(8, 0, 1, wide)]));
  socket.pause();
  await server.send('/');
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  await eventually(() => head.frames().some(({ type }) => type === RST_STREAM));
  await sleep(4000);
  // To a closed socket, this would draw a reset.
  socket.write(frame(6, 0, 0, Buffer.alloc(8)));
  await sleep(100);
  await once(socket.resume(), 'close');
  equal(
    frames().reduce((sum, { type, payload }) => sum + (type === DATA ? payload.length : 0), 0),
    2 << 20,
  );
});

test('a few connections cannot take all the streams', async (t) => {
  const { server, session } = await start(t, { launcher: ['prlimit', '--nofile=400:400', process.execPath] });
  const { socket, frames } = await rawHttp2(t, server.port);
  socket.write(Buffer.concat(Array.from({ length: 128 }, (_, i) => requestFrame(2 * i + 1, '/', 'POST'))));
  await server.logged(/streams are being refused/);
  await eventually(() => frames().filter(({ type }) => type === RST_STREAM).length === 128 - 120);
  equal(await server.text('/', { session }), '1');
  socket.destroy();
});

test('a flood of streams is refused past the limit', async (t) => {
  const files = { 'wait.php': '<?php while (!file_exists("go.mark")) usleep(10000);' };
  const { server, session } = await start(t, { files });
  await server.send('/', { session });
  equal(session.remoteSettings.maxConcurrentStreams, 128);
  const { socket, frames } = await rawHttp2(t, server.port);
  socket.write(Buffer.concat(Array.from({ length: 200 }, (_, i) => requestFrame(2 * i + 1, '/wait.php'))));
  const count = (wanted) => frames().filter(({ type }) => type === wanted).length;
  await eventually(() => count(RST_STREAM) === 72);
  mark(server, 'go');
  await eventually(() => count(HEADERS) === 128);
});

for (const [who, [open, reset]] of Object.entries({
  'the client': [(id) => requestFrame(id, '/count.php'), (id) => frame(RST_STREAM, 0, id, CANCEL)],
  'the server, for a body of the wrong length,': [
    (id) => requestFrame(id, '/count.php', 'POST', [['content-length', '2']]),
    (id) => frame(DATA, END_STREAM, id, Buffer.from('x')),
  ],
})) {
  test(`a flood of streams reset by ${who} ends the connection`, async (t) => {
    const files = { 'count.php': '<?php touch("runs/" . uniqid("", true)); usleep(200000);', 'runs/.keep': '' };
    const { server } = await start(t, { files });
    const { socket, frames } = await rawHttp2(t, server.port);
    let sent = 0;
    for (; sent < 900 && !frames().some(({ type }) => type === GOAWAY); sent += 50) {
      const ids = Array.from({ length: 50 }, (_, i) => 2 * (sent + i) + 1);
      socket.write(Buffer.concat(ids.map(open)));
      await server.send('/_ephpm/health');
      socket.write(Buffer.concat(ids.map(reset)));
      await server.send('/_ephpm/health');
    }
    await server.logged(/cancels too many streams/);
    await eventually(() => socket.destroyed);
    ok(sent > 256);
    equal(await server.text('/'), '1');
    ok(readdirSync(join(server.dir, 'runs')).length < sent / 2, 'cancelled requests were run');
  });
}

test('nghttp and h2load run clean', async (t) => {
  const { server } = await start(t, {
    files: { 'page.html': '<link rel=stylesheet href=a.css>', 'a.css': 'a{}'.repeat(9000) },
  });
  writeFileSync(join(server.dir, 'upload'), 'x'.repeat(200_000));
  const nghttp = await run(['nghttp', '-nva', `${server.url}/page.html`, `${server.url}/index.php`]);
  equal(nghttp.stdout.match(/:status: 200/g).length, 3, nghttp.stdout + nghttp.stderr);
  ok(!/RST_STREAM|INVALID|error_code=(?!NO_ERROR)/.test(nghttp.stdout), nghttp.stdout);
  const loads = [
    [`${server.url}/index.php`, `${server.url}/a.css`],
    ['--h1', server.url],
    ['-d', join(server.dir, 'upload'), server.url],
  ];
  for (const load of loads) {
    const { stdout } = await run(['h2load', '-n600', '-c6', '-m20', '-H', 'accept-encoding: br', ...load]);
    match(stdout, /600 succeeded, 0 failed, 0 errored, 0 timeout\nstatus codes: 600 2xx/);
  }
  deepEqual(
    server.logs().filter(({ level }) => level === 'error'),
    [],
  );
});

test('hot reload updates a page in Chromium over HTTP/2', async (t) => {
  const files = { 'page.php': '<p>one</p>' };
  const { server } = await start(t, { files, args: ['--hot-reload'] });
  const { page, faults, close } = await openPage(server.url, { ignoreHTTPSErrors: true });
  t.after(close);
  await page.goto('/page.php');
  await page.evaluate('window.same = true');
  writeFiles(server.dir, { 'page.php': '<p>two</p>' });
  await page.getByText('two').waitFor();
  const protocol = 'performance.getEntriesByType("navigation")[0].nextHopProtocol';
  deepEqual([await page.evaluate(`[window.same, ${protocol}]`), faults], [[true, 'h2'], []]);
});

const STALL_MS = 300;

function stallingServer(t, handler) {
  const { fd, port } = system().listenTcp('127.0.0.1', 0);
  const server = new HttpServer(handler, console, new Refusals({ info() {} }), 75_000, STALL_MS);
  server.tls = new TlsServer(server, { pairs: [localCertificate()], ticketKeys: '00'.repeat(48) });
  server.listen(fd);
  t.after(() => {
    for (const socket of server.connections.keys()) socket.destroy();
    return server.drain(async () => {}).closed;
  });
  return { port, ca: localCertificate().cert, connections: server.connections };
}

test('a handshake that stalls, and a connection that asks for nothing, are closed', async (t) => {
  const server = stallingServer(t, () => {});
  const [silent, begun] = [await rawConnection(server.port), await rawConnection(server.port)];
  begun.write('\x16\x03\x01');
  const session = await http2Session(server);
  await Promise.all([silent.closed, begun.closed, once(session, 'close')]);
  await eventually(() => server.connections.size === 0);
});

test('a stream whose body stalls gets 408, and a slow answer is no stall', async (t) => {
  const server = stallingServer(t, async (request, response) => {
    if (await readBody(request, 100))
      setTimeout(() => startResponse(response, new Head(200)).end('late'), 4 * STALL_MS);
  });
  const session = await http2Session(server);
  const [stalled, slow] = [1, 2].map(() => openStream(session, { method: 'POST', endStream: false }));
  stalled.stream.write('abc');
  slow.stream.end('abc');
  equal((await once(stalled.stream, 'response'))[0][':status'], 408);
  equal((await slow.done).text, 'late');
});

test('a client that keeps its window shut is dropped, though it pings', async (t) => {
  const server = stallingServer(t, (_, response) => startResponse(response, new Head(200)).end(Buffer.alloc(1 << 20)));
  const session = await http2Session(server);
  const { stream } = openStream(session);
  stream.pause();
  await eventually(() => session.destroyed || void session.ping(() => {}), 'the connection to be closed');
  equal(server.connections.size, 0);
});

test("PHP's memory is given back only when the last frame has been encrypted", async (t) => {
  let freed = 0;
  // As a PHP thread would, at the worst moment.
  const blocks = new Blocks(() => {
    blocks.memory.fill('!', 0, 30_000);
    freed++;
  });
  const server = stallingServer(t, async (request, response) => {
    await readBody(request, 100);
    const spool = new ResponseSpool(startResponse(response, new Head(200)), blocks, () => {}, fail);
    blocks.memory.fill('x', 0, 30_000);
    blocks.lend(0, 30_000, (chunk) => spool.write(chunk));
    spool.finish(() => response.end());
  });
  const session = await http2Session({ ...server, settings: { initialWindowSize: 20_000 } });
  for (let count = 1; count <= 10; count++) {
    ok((await http2Request({ session, body: 'a' })).text === 'x'.repeat(30_000), `response ${count}`);
    await eventually(() => freed === count);
  }
});
