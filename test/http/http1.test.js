// @tags sanitize
// Our HTTP/1 connections. http-differential.test.js has what is accepted and what is refused.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeRelease } from '../../dist/scripts/lib/third-party.js';
import { RequestReader } from '../../dist/src/http/connections/http1/request-reader.js';
import { Refusals } from '../../dist/src/http/connections/refusals.js';
import { http2Session } from '../support/http2.js';
import { ephpm, eventually } from '../support/processes.js';
import { CLOSE, get, serve } from '../support/server.js';
import { serveTls } from '../support/tls.js';
import { seeded } from '../support/wire.js';

const FILES = {
  'index.php': `<?php echo "<$_SERVER[REQUEST_METHOD] $_SERVER[REQUEST_URI] ", file_get_contents('php://input'), '>';`,
  'a.txt': 'text',
  'large.bin': Buffer.alloc(8 << 20),
};
const CHUNKED = 'POST / HTTP/1.1\r\nHost: t\r\nTransfer-Encoding: chunked\r\n\r\n';
const statuses = (text) => [...text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));

let server;
before(async () => {
  server = await serve({ files: FILES, env: { EPHPM_LOGGING__ACCESS: 'true' } });
});
after(() => server.stop());

/** What a reader makes of `text`, in pieces of `nextSize()` bytes. */
function readIn(text, nextSize) {
  const reader = new RequestReader(() => {});
  for (let at = 0, size = 0; at < text.length; at += size) {
    size = nextSize();
    reader.read(Buffer.from(text.slice(at, at + size), 'latin1'));
  }
  return reader.requests.map(({ method, url, headers, body, complete, refusal }) =>
    refusal ? refusal.status : { method, url, headers, complete, body: body.read()?.toString('latin1') },
  );
}

const STREAM = [
  'BAN /caf\xc3\xa9 HTTP/1.1\r\nHost: t\r\nX-A:\r\nx-a: b \r\n\r\n',
  'POST /1 HTTP/1.1\r\nHost: t\r\nContent-Length: 4\r\n\r\n\r\n\r\n\r\n',
  `${CHUNKED}0\r\n\r\n`,
  `${CHUNKED}2;a="b"\r\nab\r\n10\r\n0\r\n\r\n0123456789a\r\n0\r\nX-T: c\r\n\r\n`,
  'GET /last HTTP/1.0\r\n\r\n',
].join('');

test('requests are read alike wherever their bytes are cut', () => {
  const chunked = { method: 'POST', url: '/', headers: { host: 't', 'transfer-encoding': 'chunked' } };
  const expected = [
    { method: 'BAN', url: '/caf\xc3\xa9', headers: { host: 't', 'x-a': ', b' } },
    { method: 'POST', url: '/1', headers: { host: 't', 'content-length': '4' }, body: '\r\n\r\n' },
    chunked,
    { ...chunked, body: 'ab0\r\n\r\n0123456789a' },
    { method: 'GET', url: '/last', headers: {} },
  ].map((one) => ({ body: undefined, complete: true, ...one }));
  for (let size = 1; size <= STREAM.length; size++)
    deepEqual(
      readIn(STREAM, () => size),
      expected,
      `by ${size}`,
    );
});

test('no way of cutting damaged bytes changes which requests are accepted', () => {
  const random = seeded(1);
  const accepted = (...args) => readIn(...args).filter((one) => one.complete);
  for (let round = 0; round < 3000; round++) {
    let text = STREAM;
    for (let edits = 1 + random(3); edits > 0; edits--) {
      const at = random(text.length);
      text =
        text.slice(0, at) +
        ['\r', '\n', '\r\n', ' ', '\t', '\0', ':', ';', '"', '0', 'f', ''][random(12)] +
        text.slice(at + random(2));
    }
    deepEqual(
      accepted(text, () => 1 + random(9)),
      accepted(text, () => text.length),
      JSON.stringify(text),
    );
  }
});

test('a head may have 64 KB, and the framing of a chunk 16 KB, however they arrive', () => {
  const head = (size) => get('/', `X: ${'a'.repeat(size - get('/', 'X: \r\n').length)}\r\n`);
  const fields = `GET / HTTP/1.0\r\n${'a:\r\n'.repeat(16_379)}\r\n`;
  for (const size of [1, 1000, 1 << 20]) {
    const outcome = (text) => readIn(text, () => size).map((one) => one.complete ?? one);
    deepEqual([head(65_536), head(65_537), fields].map(outcome), [[true], [431], [true]]);
    const framed = (length) => [`1;${'a'.repeat(length)}\r\nx\r\n0\r\n\r\n`, `0\r\nX: ${'a'.repeat(length)}\r\n\r\n`];
    deepEqual(
      [16_000, 16_400].flatMap(framed).map((body) => outcome(CHUNKED + body)),
      [[true], [true], [400], [400]],
    );
  }
});

test('nothing that follows a refused request is served, and what came before it is', async () => {
  const faults = [
    ['POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n', 400],
    [`${CHUNKED.replace('chunked', 'gzip, chunked')}0\r\n\r\n`, 501],
    [`${CHUNKED}1\r\nab\r\n0\r\n\r\n`, 400],
    ['TRACE / HTTP/1.1\r\nHost: t\r\n\r\n', 405],
  ];
  for (const [bytes, status] of faults)
    deepEqual(statuses(await server.raw(get('/') + bytes + get('/'))), [200, status]);
  deepEqual(statuses(await server.raw(get('/', CLOSE) + get('/'))), [200]);
});

test('a body that turns out to be malformed is refused, and is not run', async () => {
  const connection = await server.connect();
  connection.write(CHUNKED.replace('\r\n\r\n', '\r\nExpect: 100-continue\r\n\r\n'));
  await connection.until(/100 Continue/);
  connection.write(`1\r\na\r\nzz\r\n${get('/')}`);
  match(await connection.closed, /^HTTP\/1\.1 100 Continue\r\n\r\nHTTP\/1\.1 400 [^<]*A chunk's size is invalid[^<]*$/);
});

test('a body that nobody reads is passed over, unless its sender was never invited', async () => {
  const body = get('/smuggled').repeat(10_000);
  const connection = await server.connect();
  connection.write(get('/a.txt', `Content-Length: ${body.length}\r\n`));
  await connection.until(/text$/);
  connection.write(body + get('/next', CLOSE));
  deepEqual((await connection.closed).match(/<.*>/g), ['<GET /next >']);
  match(await server.raw(get('/a.txt', 'Expect: 100-continue\r\nContent-Length: 5\r\n')), /^HTTP\/1\.1 200.*close/s);
});

test('pipelined requests far past what is read ahead are all answered, in order', async () => {
  const paths = Array.from({ length: 300 }, (_, i) => `/${i}`);
  const requests = paths.map((path) => get(path, `X-Pad: ${'a'.repeat(2000)}\r\n`));
  const answer = await server.raw(requests.join('') + get('/a.txt', CLOSE));
  deepEqual(answer.match(/(?<=<GET )\S+/g), paths);
});

test('a client that has closed its side still gets the whole of a file', async () => {
  const connection = await server.connect();
  connection.socket.end(get('/large.bin'));
  equal((await connection.closed).split('\r\n\r\n')[1].length, 8 << 20);
});

test('a refused request is logged with its reason, as plain text and with no token', async () => {
  await server.raw(`GET /\x1b[2J\xe9"?authorization=secret&${'a'.repeat(5000)} HTTP/1.1\r\n\r\n`);
  const { request, status, remote } = await server.logged(/^Refused a request: The path is invalid/);
  deepEqual([status, remote], [400, '127.0.0.1']);
  match(request, /^GET \/%1B\[2J%E9"\?authorization=REDACTED&a{100,200}$/);
  await server.raw(`GET / HTTP/1.1\r\nHost: a b\r\n${CLOSE}\r\n`);
  await server.logged(/^Refused a request: The Host header is invalid/);
  await server.raw(get('/?q=caf\xc3\xa9', CLOSE));
  await eventually(() => server.logs().some(({ url }) => url === '/?q=caf%C3%A9'), 'the access log');
});

test('of a flood of refusals a few are logged, and the rest are counted', (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const lines = [];
  const refusals = new Refusals({ info: (_, message) => lines.push(message) });
  const response = { req: { url: '/' }, id: '', filters: [], sendHead() {}, end() {} };
  const refuse = () => refusals.send(response, {}, { status: 400, reason: 'No.' });
  for (let i = 0; i < 500; i++) refuse();
  t.mock.timers.tick(10_000);
  refuse();
  const one = 'Refused a request: No.';
  deepEqual(lines, [...Array(20).fill(one), 'Refused 480 more requests in 10 s.', one]);
});

test('keep_alive_timeout ends idle connections, and empty lines do not keep one open', async (t) => {
  const env = { EPHPM_SERVER__KEEP_ALIVE_TIMEOUT: '400ms' };
  const [plain, secure] = await Promise.all([serve({ files: FILES, env }), serveTls({ files: FILES, env })]);
  t.after(() => Promise.all([plain.stop(), secure.stop()]));
  const [short, usual, unused] = await Promise.all([plain, server, plain].map((one) => one.connect()));
  const session = await http2Session(secure);
  const goneAway = once(session, 'goaway');
  await secure.send('/', { session });
  for (const connection of [short, usual]) connection.write(get('/'));
  const trickle = setInterval(() => short.write('\r\n'), 50);
  t.after(() => clearInterval(trickle));
  await Promise.all([short.closed, goneAway]);
  deepEqual(statuses(short.received()), [200]);
  await sleep(300);
  for (const { socket } of [usual, unused]) {
    ok(!socket.destroyed);
    socket.destroy();
  }
  const { stderr } = await ephpm(['validate'], { cwd: plain.dir, env: { EPHPM_SERVER__KEEP_ALIVE_TIMEOUT: '0' } });
  match(stderr, /above zero/);
});

test('HTTP/2 takes the same methods, targets and expectations', async (t) => {
  const secure = await serveTls({ files: FILES });
  t.after(secure.stop);
  equal(await secure.text('/?q=caf\xc3\xa9', { method: 'VERSION-CONTROL' }), '<VERSION-CONTROL /?q=café >');
  equal((await secure.send('/', { method: 'TRACE' })).status, 405);
  await secure.logged(/^Refused a request: TRACE/);
  for (const [expect, count] of [
    ['', 0],
    ['other', 0],
    ['100-Continue', 1],
  ]) {
    const { text, interim } = await secure.send('/', { headers: { expect }, body: 'a' });
    deepEqual([text, interim.length], ['<POST / a>', count]);
  }
});

for (const major of [20, 24]) {
  test(`Node.js ${major} serves pipelined requests of each framing`, async (t) => {
    const other = await serve({ files: FILES, launcher: [await nodeRelease(major)] });
    t.after(other.stop);
    const answer = await other.raw(STREAM);
    deepEqual(statuses(answer), [200, 200, 200, 200, 200]);
    match(answer, /<BAN \/caf\xc3\xa9 >.*<POST \/ ab0\r\n\r\n0123456789a>.*<GET \/last >$/s);
  });
}
