import { deepEqual, equal, match, notEqual } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { eventually } from '../../support/processes.js';
import { serve } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';

const files = {
  'index.php': `<?php echo implode(' ', array_map(fn ($name) => $_SERVER[$name] ?? '-',
    ['REMOTE_ADDR', 'HTTPS', 'REQUEST_SCHEME', 'HTTP_HOST', 'SERVER_NAME', 'SERVER_PORT']));`,
  'id.php':
    '<?php error_log("from the script"); echo $_SERVER["REQUEST_ID"] ?? "-", " ", $_SERVER["HTTP_X_REQUEST_ID"] ?? "-";',
  'large.php': '<?php echo str_repeat("x", 100000);',
  'a.txt': 'a',
};
const env = { EPHPM_SERVER__TRUSTED_PROXIES: '127.0.0.1, 10.0.0.0/8, fd00::/8', EPHPM_LOGGING__ACCESS: 'true' };
/** Also loopback, and not in the list. */
const STRANGER = { localAddress: '127.0.0.2' };
const OUR_ID = /^[\da-f]{32}$/;

let server;
before(async () => {
  server = await serve({ files, env });
});
after(() => server.stop());
const seen = async (headers, options, at = server) =>
  (await at.text('/', { headers: { Host: 'inner', ...headers }, ...options })).replace(String(at.port), 'own');
const lineOf = (at, id) => eventually(() => at.logs().find((line) => line.msg === 'request' && line.request_id === id));

test('the client is the last address that is no trusted proxy', async () => {
  const chains = {
    '203.0.113.7': '203.0.113.7',
    '6.6.6.6, 203.0.113.7, 10.1.2.3': '203.0.113.7',
    '10.0.0.9,10.0.0.8': '10.0.0.9',
    '203.0.113.7:4711': '203.0.113.7',
    '[2001:DB8:0::1]:443, fd00::1': '2001:db8::1',
    '::ffff:203.0.113.7, ::ffff:10.0.0.1': '203.0.113.7',
    '6.6.6.6, unknown, 10.0.0.1': '10.0.0.1',
    '6.6.6.6, <script>': '127.0.0.1',
    '1.2.3': '127.0.0.1',
    '': '127.0.0.1',
  };
  for (const [chain, client] of Object.entries(chains))
    equal(await seen({ 'X-Forwarded-For': chain }), `${client} - http inner inner own`, chain);
  match(await seen({ 'X-Forwarded-For': ['6.6.6.6', '203.0.113.7'] }), /^203\.0\.113\.7 /);
});

test('the scheme, the host and the port follow the proxy', async () => {
  const table = [
    [{ 'X-Forwarded-Proto': 'HTTPS' }, 'on https inner inner 443'],
    [{ 'X-Forwarded-Proto': 'https', Host: 'a.test:8443' }, 'on https a.test:8443 a.test 8443'],
    [{ 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'evil, A.test' }, 'on https A.test a.test 443'],
    [{ 'X-Forwarded-Proto': 'https, http', 'X-Forwarded-Host': 'a.test:81' }, '- http a.test:81 a.test 81'],
    [
      { 'X-Forwarded-Proto': 'gopher', 'X-Forwarded-Host': 'a.test/x', 'X-Forwarded-Port': '1' },
      '- http inner inner own',
    ],
  ];
  for (const [headers, expected] of table) equal(await seen(headers), `127.0.0.1 ${expected}`);
});

test('Forwarded is read from the right, and never beside X-Forwarded-For', async () => {
  const table = {
    'for=203.0.113.7;proto=https;host=a.test': '203.0.113.7 on https a.test a.test 443',
    'For="[2001:db8::1]:4711";Host="a.test:81"': '2001:db8::1 - http a.test:81 a.test 81',
    'for=2001:db8::1;host=a.test:81': '2001:db8::1 - http a.test:81 a.test 81',
    'for=6.6.6.6;host=evil;proto=https, for=203.0.113.7': '203.0.113.7 - http inner inner own',
    'for=203.0.113.7;proto=https, for=10.0.0.1;proto=http': '203.0.113.7 on https inner inner 443',
    'for="open, for=203.0.113.7': '203.0.113.7 - http inner inner own',
    'for=6.6.6.6, for=_hidden;proto=https': '127.0.0.1 on https inner inner 443',
    ';;=': '127.0.0.1 - http inner inner own',
  };
  for (const [Forwarded, expected] of Object.entries(table)) equal(await seen({ Forwarded }), expected, Forwarded);
  equal(
    await seen({ Forwarded: 'for=6.6.6.6;host=evil', 'X-Forwarded-For': '203.0.113.7' }),
    '203.0.113.7 - http inner inner own',
  );
});

test('from anyone else, and by default, they change nothing', async (t) => {
  const plain = await serve({ files });
  t.after(plain.stop);
  const forged = {
    'X-Forwarded-For': '10.0.0.1',
    'X-Forwarded-Proto': 'https',
    'X-Forwarded-Host': 'evil',
    Https: 'on',
  };
  for (const headers of [forged, { Forwarded: 'for=10.0.0.1;proto=https;host=evil' }]) {
    equal(await seen(headers, STRANGER), '127.0.0.2 - http inner inner own');
    equal(await seen(headers, {}, plain), '127.0.0.1 - http inner inner own');
  }
  const { text, headers } = await plain.send('/id.php');
  deepEqual([text, headers['x-request-id']], ['- -', undefined]);
});

test('by default, a forwarded host counts only where Host is an address or has one label', async (t) => {
  const own = await serve({ files, env });
  const listed = await serve({
    files,
    env: { ...env, EPHPM_SERVER__FORWARDED_HEADERS: 'x-forwarded-host, forwarded' },
  });
  t.after(() => Promise.all([own.stop(), listed.stop()]));
  const hostAt = async (at, headers) => (await seen(headers, {}, at)).split(' ')[3];
  const warnings = (at) => at.logs().filter(({ msg }) => msg.includes('server.forwarded_headers'));
  const claims = [{ 'X-Forwarded-Host': 'other.test' }, { Forwarded: 'for=203.0.113.7;host=other.test' }];
  for (const claim of claims) {
    for (const Host of ['app', 'app:8080', '10.0.0.5:80', '[fd00::1]', 'other.test'])
      equal(await hostAt(own, { Host, ...claim }), 'other.test', Host);
  }
  await lineOf(own, (await own.send('/a.txt')).headers['x-request-id']);
  deepEqual(warnings(own), []);
  for (const claim of claims) {
    for (const Host of ['shop.test', 'shop.test.:443', '10.0.0.5.test']) {
      equal(await hostAt(own, { Host, ...claim }), Host);
      equal(await hostAt(listed, { Host, ...claim }), 'other.test');
    }
  }
  for (const at of [own, listed]) await lineOf(at, (await at.send('/a.txt')).headers['x-request-id']);
  deepEqual([warnings(own).map(({ level }) => level), warnings(listed)], [['warn'], []]);
});

test('forwarded_headers says which are believed, and the forwarded host picks the site', async (t) => {
  const toml = 'server.forwarded_headers = ["forwarded", "X-Forwarded-Port"]\n[[site]]\nhosts = ["inner", "a.test"]';
  const other = await serve({ files: { ...files, 'ephpm.toml': toml }, env });
  t.after(other.stop);
  const headers = { Host: 'unknown', 'X-Forwarded-For': '6.6.6.6', Forwarded: 'for=203.0.113.7;host=a.test' };
  equal(await seen(headers, {}, other), '203.0.113.7 - http a.test a.test 80');
  equal(
    await seen({ 'X-Forwarded-Port': '81', 'X-Forwarded-Host': 'evil' }, {}, other),
    '127.0.0.1 - http inner inner 81',
  );
});

test('one id is in PHP, its log lines, the response and the access log', async () => {
  const { text, headers } = await server.send('/id.php', { headers: { 'X-Forwarded-For': '203.0.113.7' } });
  const id = headers['x-request-id'];
  match(id, OUR_ID);
  equal(text, `${id} ${id}`);
  const { remote, status, protocol, duration_ms } = await lineOf(server, id);
  deepEqual([remote, status, protocol, typeof duration_ms], ['203.0.113.7', 200, 'HTTP/1.1', 'number']);
  equal(server.logs().find((line) => line.source === 'php' && line.request_id === id).msg, 'from the script');

  const ids = new Set([id]);
  for (const path of ['/a.txt', '/a.txt', '/.env', '/large.php']) {
    const answer = await server.send(path);
    equal((await lineOf(server, answer.headers['x-request-id'])).url, path);
    ids.add(answer.headers['x-request-id']);
  }
  equal(ids.size, 5);
});

test("a proxy's id is kept, and a stranger's or a malformed one is not", async () => {
  const idFor = async (given, options) => {
    const { text, headers } = await server.send('/id.php', { headers: { 'X-Request-Id': given }, ...options });
    equal(text, `${headers['x-request-id']} ${given}`);
    return (await lineOf(server, headers['x-request-id'])).request_id;
  };
  equal(await idFor('edge-17'), 'edge-17');
  match(await idFor('edge-18', STRANGER), OUR_ID);
  match(await idFor('a","status":"'), OUR_ID);
});

test('over TLS and HTTP/2 the log has the protocol and the bytes', async (t) => {
  const secure = await serveTls({ files, env });
  t.after(secure.stop);
  for (const [over, name] of [
    ['TLS', 'HTTP/1.1'],
    ['HTTP/2', 'HTTP/2.0'],
  ]) {
    const { protocol, bytes } = await lineOf(
      secure,
      (await secure.send('/large.php', { over })).headers['x-request-id'],
    );
    deepEqual([protocol, Math.floor(bytes / 1000)], [name, 100]);
    notEqual(bytes, 100_000);
  }
  equal(await seen({ 'X-Forwarded-Proto': 'http' }, {}, secure).then((text) => text.slice(0, 3)), '301');
});
