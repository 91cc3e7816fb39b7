// @tags slow
// The same bytes go to ephpm and to nginx + PHP-FPM. docs/php.md lists each difference that is pinned here.
import { deepEqual } from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { tempDir } from '../support/files.js';
import { eventually } from '../support/processes.js';
import { serveReference } from '../support/reference.js';
import { serve } from '../support/server.js';

/** In a header, so that HEAD shows it too. */
const REPORT = `<?php
  $names = '/^(HTTP_|CONTENT_|PHP_AUTH_|REQUEST_(METHOD|URI)|QUERY_STRING|SCRIPT_NAME|SERVER_PROTOCOL)/';
  $seen = array_filter($_SERVER, fn ($name) => preg_match($names, $name) && !getenv($name, true), ARRAY_FILTER_USE_KEY);
  // These two differ on purpose, for every chunked body.
  if (!isset($_GET['all'])) unset($seen['HTTP_CONTENT_LENGTH'], $seen['HTTP_TRANSFER_ENCODING']);
  $all = $seen + ['get' => $_GET, 'post' => $_POST, 'cookies' => $_COOKIE, 'input' => file_get_contents('php://input')];
  array_walk_recursive($all, function (&$value) { $value = mb_convert_encoding($value, 'UTF-8', 'ISO-8859-1'); });
  header('X-Seen: ' . json_encode($all));`;

/** Answers, and then works on, with a flush() after each step. */
const EARLY = `<?php
  register_shutdown_function(function () use (&$steps) {
    file_put_contents(__DIR__ . "/$_GET[note].tmp", (int) $steps);
    rename(__DIR__ . "/$_GET[note].tmp", __DIR__ . "/$_GET[note]");
  });
  http_response_code((int) $_GET['status']);
  if ($_GET['status'] === '200') { header('Content-Length: 2'); echo 'ok'; }
  ob_end_flush();
  flush();
  for ($steps = 0; $steps < $_GET['steps']; $steps++) { usleep(20000); echo str_repeat('x', (int) $_GET['more']); flush(); }`;

const dir = tempDir({ 'index.php': REPORT, 'early.php': EARLY, 'a.txt': 'text', 'sub/index.php': REPORT });
let ephpm;
let nginx;
before(async () => {
  [ephpm, nginx] = await Promise.all([serve({ dir }), serveReference(dir)]);
});
after(() => Promise.all([ephpm.stop(), nginx.stop()]));

const FINAL_HEAD = /HTTP\/1\.1 ([2-5]\d\d)[^\r]*\r\n(?:[^\r]+\r\n)*\r\n/;

/** The status, whether "100 Continue" came first, and what the script saw. */
async function outcome(server, bytes) {
  const connection = await server.connect();
  connection.write(bytes);
  await new Promise((resolve) => {
    connection.socket.on('data', () => FINAL_HEAD.test(connection.received()) && resolve()).on('close', resolve);
  });
  connection.socket.destroy();
  const [head = '', status = 0] = FINAL_HEAD.exec(connection.received()) ?? [];
  const seen = /^X-Seen: (.*)/im.exec(head)?.[1];
  return {
    status: Number(status),
    invited: connection.received().startsWith('HTTP/1.1 100'),
    location: /^Location: (?:http:\/\/[^/]*)?([^\r]*)/im.exec(head)?.[1],
    seen: seen && JSON.parse(seen),
  };
}

const utf8 = (text) => Buffer.from(text).toString('latin1');
const request = (start, headers = '', body = '') => `${start}\r\nHost: a.test\r\n${headers}\r\n${body}`;
const target = (text) => request(`GET ${text} HTTP/1.1`);
const method = (name) => request(`${name} /index.php HTTP/1.1`);
const header = (...lines) => request('GET /index.php HTTP/1.1', `${lines.join('\r\n')}\r\n`);
const host = (value) => `GET /index.php HTTP/1.1\r\nHost: ${value}\r\n\r\n`;
const FORM = 'Content-Type: application/x-www-form-urlencoded\r\n';
const post = (lines, body) => request('POST /index.php HTTP/1.1', `${FORM}${lines}\r\n`, body);
const chunked = (body) => post('Transfer-Encoding: chunked', body);
const CHUNKS = '3\r\na=1\r\n0\r\n\r\n';

const SAME = {
  targets: [
    ...[utf8('/?q=café'), utf8('/café/日本?é=ü'), '/\xff\xfe?q=\xe9', '/\x80', '/?q=\xa0\x85'],
    ...['/?a[]=1&b={"c":"d"}|^`<>\\', '/a"b<c>{d}|\\^`', '/?', '/??', '/?a=%', '/?a=%zz', '/?a=%00', '/a;b=c'],
    ...['/a#b', '/?a#b?c', '//a//b', '/a/./b/../c', '/a%2Fb', '/a%20b', '/a+b', '/%e9', '/a%0d%0ab', '/%2e'],
    ...['/wiki/.NET', '/wiki/.NET/Core?a=1', '/.a', '/...', '/a/..b', '/.well-known/x', '/sub/', '/sub', '/a.txt'],
    ...[utf8('/sub?q=é'), '/..', '/a/../..', '/%2e%2e/a', '/%00', '/%', '/%g0', '/a\0b', '/a\x01b', '/a\x7fb', '/a\tb'],
    ...['/a b', '/a\rb', '', 'a', '*', '?a', 'http://a.test/x?y', 'HTTP://a.test/', 'http:///x'],
    ...['http://user@a.test/', `/?${'a'.repeat(1000)}`],
  ].map(target),
  methods: [
    ...'GET HEAD POST PUT DELETE PATCH OPTIONS PROPFIND PURGE QUERY BAN VERSION-CONTROL A_B X TRACE'
      .split(' ')
      .map(method),
    ...['G(T', 'G\xc9T', 'GE\0T', '', ' GET'].map(method),
    request('OPTIONS * HTTP/1.1'),
    request('CONNECT / HTTP/1.1'),
    ...['POST', 'BAN', 'HEAD'].map((name) => request(`${name} /a.txt HTTP/1.1`)),
  ],
  'request lines': [
    ...['HTTP/1.0', 'http/1.1', 'HTTP/1', 'HTTP/1.1x', 'HTTP/01.1', 'FTP/1.1'].map((end) =>
      request(`GET /index.php ${end}`),
    ),
    'GET /index.php HTTP/1.0\r\n\r\n',
    `\r\n${method('GET')}`,
    `\n\r\n\r\n${method('GET')}`,
    request('GET\t/index.php HTTP/1.1'),
    '\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03',
  ],
  hosts: [
    ...['A.Test', 'a.test:8080', 'a.test.', 'a.test:', '[::1]:80', '127.0.0.1', 'a_b', ' a.test '].map(host),
    ...['', 'a b', 'a/b', 'a..b', '.'].map(host),
    'GET /index.php HTTP/1.1\r\n\r\n',
    header('Host: a.test'),
    header('Host: b.test'),
  ],
  headers: [
    ...['X-A:', 'X-A:  ', 'X-A:b', 'X-A:  b  c  ', utf8('X-A: café'), 'X-A: \xff', 'X-A: a\tb', 'x-a: b:c'].map((one) =>
      header(one),
    ),
    ...['X_A: b', 'X.A: b', 'Constructor: a', '__proto__: a', 'Proxy: a', 'Set-Cookie: a', '1: a'].map((one) =>
      header(one),
    ),
    ...['X-A : b', 'X A: b', ': b', 'X-A: a\0b', 'X-A: a\rb', 'X\0: a'].map((one) => header(one)),
    ...['Cookie: a=1; b=%20', 'Authorization: Basic dTpw', 'Authorization: Bearer x'].map((one) => header(one)),
    ...['close', 'Keep-Alive', 'TE, close', '', 'a,,b'].map((value) => header(`Connection: ${value}`)),
    header('X-A: a', ' b'),
    header('X-A:', '\tb'),
    header('Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABkAAQAAP__'),
    header('Connection: Upgrade', 'Upgrade: websocket'),
    'GET /index.php HTTP/1.1\r\n Host: a.test\r\n\r\n',
  ],
  expectations: [
    ...['', '100-continue', '100-Continue', 'other', '100-continue, other'].map((value) =>
      post(`Expect: ${value}\r\nContent-Length: 3`, 'a=1'),
    ),
    post('Expect: \r\nContent-Length: 0'),
    header('Expect: other'),
    request('POST /index.php HTTP/1.0', 'Expect: 100-continue\r\nContent-Length: 1\r\n', 'a'),
  ],
  lengths: [
    ...['3', ' 3 ', '0', '', '+3', '-3', '3, 3', '3 3', '0x3', '3.0', '3e0', '9'.repeat(30), '9'.repeat(12)].map(
      (value) => post(`Content-Length: ${value}`, 'a=1'),
    ),
    post('Content-Length: 3\r\nContent-Length: 3', 'a=1'),
    post('Content-Length: 3\r\nContent-Length: 2', 'a=1'),
    post('Content-Length : 3', 'a=1'),
    post('Connection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 3', 'a=1'),
    ...['GET', 'HEAD', 'DELETE', 'BAN'].map((name) =>
      request(`${name} /index.php HTTP/1.1`, 'Content-Length: 3\r\n', 'a=1'),
    ),
  ],
  'transfer codings': [
    ...['chunked', 'Chunked', 'gzip, chunked', 'chunked, gzip', 'gzip', 'identity', 'chunked, chunked', 'xchunked'].map(
      (value) => post(`Transfer-Encoding: ${value}`, CHUNKS),
    ),
    ...['', ',chunked', 'chunked,', 'chunked;a=b', '"chunked"', 'chunked\xa0'].map((value) =>
      post(`Transfer-Encoding: ${value}`, CHUNKS),
    ),
    post('Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked', CHUNKS),
    post('Transfer-Encoding: gzip\r\nTransfer-Encoding: chunked', CHUNKS),
    post('Transfer-Encoding: chunked\r\nContent-Length: 3', CHUNKS),
    post('Content-Length: 3\r\nTransfer-Encoding: chunked', CHUNKS),
    post('Transfer-Encoding : chunked', CHUNKS),
    post('Transfer-Encoding:\r\n chunked', CHUNKS),
    request('POST /index.php HTTP/1.0', 'Transfer-Encoding: chunked\r\n', CHUNKS),
  ],
  chunks: [
    ...[
      '0\r\n\r\n',
      '1\r\na\r\n2\r\n=1\r\n0\r\n\r\n',
      '00A\r\na=12345678\r\n000\r\n\r\n',
      '3;a\r\na=1\r\n0;b="c d"\r\n\r\n',
    ],
    ...['3 ; a = b\r\na=1\r\n0\r\n\r\n', '3\r\na=1\r\n0\r\nX-A: b\r\nHost: b.test\r\n\r\n'],
    ...['2\r\na=1\r\n0\r\n\r\n', '3\r\na=10\r\n\r\n', '\r\n3\r\n', ' 3\r\n', '-3\r\n', '+3\r\n', 'g\r\n', '3\ra=1\r\n'],
    ...['0x3\r\na=1\r\n0\r\n\r\n', `1${'0'.repeat(15)}3\r\na=1\r\n0\r\n\r\n`],
  ].map(chunked),
};

for (const [name, requests] of Object.entries(SAME)) {
  test(`${name} are treated as nginx treats them`, async () => {
    const [ours, theirs] = [{}, {}];
    for (const bytes of requests)
      [ours[bytes], theirs[bytes]] = await Promise.all([ephpm, nginx].map((one) => outcome(one, bytes)));
    deepEqual(ours, theirs);
  });
}

/** A request, our status, and nginx's. */
const OTHER_STATUS = [
  ['GET /index.php HTTP/1.1\nHost: a.test\n\n', 400, 200],
  [request('GET  /index.php  HTTP/1.1 '), 400, 200],
  [request('GET /index.php HTTP/1.2'), 400, 200],
  [request('GET /index.php HTTP/2.0'), 400, 505],
  ['GET /a.txt\r\n', 400, 0],
  [target('ftp://a.test/'), 400, 200],
  ...['X(A): b', utf8('É: a'), 'X-A', 'X-A: \x01', 'X-A: \x7f', 'Connection: keep alive'].map((one) => [
    header(one),
    400,
    200,
  ]),
  ...['a@b', 'a:b', utf8('é.test')].map((one) => [host(one), 400, 200]),
  ...[
    '3\na=1\n0\n\n\r\n',
    '3 \r\na=1\r\n0\r\n\r\n',
    '3;a="\na=1\r\n0\r\n\r\n"\r\n',
    '3\r\na=1\r\n0\r\nno header\r\n\r\n',
  ].map((one) => [chunked(one), 400, 200]),
  ...['get', 'M1', 'A.B'].map((one) => [method(one), 200, 400]),
  [header('Authorization: a', 'Authorization: b'), 200, 400],
  [header(`X-A: ${'a'.repeat(9000)}`).replace('/index.php', '/a.txt'), 200, 400],
  [target(`/a.txt?${'a'.repeat(9000)}`), 200, 414],
  [target(`/a.txt?${'a'.repeat(66_000)}`), 431, 414],
  [post('Content-Length: 3\r\nTransfer-Encoding: gzip', CHUNKS), 400, 501],
  [target('/missing.php'), 200, 404],
  [request('POST /sub HTTP/1.1'), 308, 301],
];

test('the statuses that differ on purpose', async () => {
  const statusOf = async (server, bytes) => (await outcome(server, bytes)).status;
  const found = [];
  for (const [bytes] of OTHER_STATUS) found.push([bytes, await statusOf(ephpm, bytes), await statusOf(nginx, bytes)]);
  deepEqual(found, OTHER_STATUS);
});

test('what a script sees otherwise on purpose', async () => {
  const both = (bytes, name) => Promise.all([ephpm, nginx].map(async (one) => (await outcome(one, bytes)).seen[name]));
  deepEqual(await both(header('X-A: 1', 'X-A: 2'), 'HTTP_X_A'), ['1, 2', '2']);
  deepEqual(await both(header('Cookie: a=1', 'Cookie: b=2'), 'HTTP_COOKIE'), ['a=1; b=2', 'b=2']);
  deepEqual(await both(header('X-A:\ta\t'), 'HTTP_X_A'), ['a', '\ta\t']);
  deepEqual(await both(target('http://b.test/'), 'HTTP_HOST'), ['b.test', 'a.test']);
  deepEqual(await both(target('http://a.test?y'), 'REQUEST_URI'), ['/?y', '?y']);
  deepEqual(await both(post('Content-Length: 03', 'a=1'), 'CONTENT_LENGTH'), ['3', '03']);
  const whole = chunked(CHUNKS).replace('.php', '.php?all');
  deepEqual(await both(whole, 'HTTP_TRANSFER_ENCODING'), [undefined, 'chunked']);
  deepEqual(await both(whole, 'HTTP_CONTENT_LENGTH'), ['3', undefined]);
});

test('a script whose response can take no more works on, or is ended, as under nginx', async () => {
  let count = 0;
  const fate = async (server, [verb, status, more, steps]) => {
    const note = `note${++count}`;
    await outcome(
      server,
      request(`${verb} /early.php?status=${status}&more=${more}&steps=${steps}&note=${note} HTTP/1.1`),
    );
    await eventually(() => existsSync(join(dir, note)), 'the end of the script');
    return readFileSync(join(dir, note), 'utf8') === String(steps) ? 'finished' : 'ended';
  };
  const cases = [200, 204, 304].flatMap((status) => [
    ['GET', status, 0, 4, 'finished'],
    ['GET', status, 1, 4, 'finished'],
    ['GET', status, 50_000, 500, 'ended'],
    ['HEAD', status, 0, 500, 'ended'],
  ]);
  for (const server of [nginx, ephpm]) {
    const fates = await Promise.all(cases.map(async (one) => [...one.slice(0, -1), await fate(server, one)]));
    deepEqual(fates, cases);
  }
});
