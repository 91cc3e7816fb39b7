import { deepEqual, equal, ok, throws } from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { RateLimit } from '../../../dist/src/features/rate-limit/rate-limit.js';
import { loadConfig } from '../../support/config.js';
import { tempDir } from '../../support/files.js';
import { serve } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';

const files = (toml) => ({
  'index.php': '',
  'login.php': '',
  'admin/index.php': '',
  'ephpm.toml': `${toml}\nrequests = 3\nwindow = "1h"`,
});

async function statuses(server, count, path = '/', options = {}) {
  const found = [];
  while (found.length < count) found.push((await server.send(path, options)).status);
  return found.join(' ');
}

test('a client over its limit gets 429, and others and the health checks do not', async (t) => {
  const server = await serve({
    files: files('mercure.anonymous = true\nserver.headers = { X-Own = "a" }\n[rate_limit]\nexempt = ["127.0.0.3"]'),
  });
  t.after(server.stop);
  equal(await statuses(server, 4), '200 200 200 429');
  const { status, headers } = await server.send('/', { body: 'x', headers: { 'X-Forwarded-For': '203.0.113.7' } });
  deepEqual([status, Math.round(headers['retry-after'] / 100)], [429, 12]);
  equal(headers['x-own'], 'a');
  equal(await statuses(server, 1, '/.well-known/mercure'), '429');
  equal(await statuses(server, 1, '/_ephpm/ready'), '200');
  equal(await statuses(server, 4, '/', { localAddress: '127.0.0.2' }), '200 200 200 429');
  equal(await statuses(server, 4, '/', { localAddress: '127.0.0.3' }), '200 200 200 200');
});

test('behind a proxy the client counts, an IPv6 one by its /64, and only on the listed paths', async (t) => {
  const toml =
    'server.trusted_proxies = ["127.0.0.1"]\n[rate_limit]\npaths = ["login.php", "admin/index.php", "signin"]\nburst = 1';
  const server = await serveTls({ files: files(toml) });
  t.after(server.stop);
  const from = (address, path = '/login.php') => statuses(server, 1, path, { headers: { 'X-Forwarded-For': address } });
  const expected = {
    '203.0.113.7': '200',
    '203.0.113.8': '200',
    '2001:db8::1': '200',
    '2001:db8::1:2:3:4': '429',
    '2001:db8:0:1::1': '200',
  };
  for (const [address, status] of Object.entries(expected)) equal(await from(address), status, address);
  for (const path of ['/login.php?a', '//login.php/a', '/a/../%6cogin.php', '/admin/', '/index.php/signin'])
    equal(await from('203.0.113.7', path), '429', path);
  equal(await from('203.0.113.7', '/'), '200');
});

test('serving processes count together', async (t) => {
  const server = await serve({ files: files('server.processes = 2\nlogging.access = true\n[rate_limit]') });
  t.after(server.stop);
  equal(await statuses(server, 3), '200 200 200');
  await sleep(1000);
  const refusing = () => new Set(server.logs().flatMap(({ status, pid }) => (status === 429 ? pid : [])));
  for (let round = 0; refusing().size < 2; round++) {
    ok(round < 200, 'one process took every connection');
    const answers = await Promise.all(Array.from({ length: 20 }, () => server.send('/')));
    deepEqual([...new Set(answers.map(({ status }) => status))], [429]);
  }
});

test('the allowance comes back evenly, and refused requests use none', () => {
  const limit = new RateLimit({ requests: 3, window: 1000, burst: 0, paths: [], exempt: [] });
  const allowedAt = (now) => Array.from({ length: 10 }, () => limit.take('a', now)).filter((wait) => wait === 0).length;
  deepEqual([0.1, 300, 334, 1000.1, 60_000].map(allowedAt), [3, 0, 1, 2, 3]);
});

test('a crowd of clients pushes out only those that have gone quiet', () => {
  const limit = new RateLimit({ requests: 1, window: 1000, burst: 0, paths: [], exempt: [] });
  for (const client of ['quiet', 'busy']) limit.take(client, 0);
  for (let i = 0; i < 250_000; i++) {
    limit.take(String(i), 0);
    if (i % 50_000 === 0) limit.take('busy', 0);
  }
  deepEqual([limit.take('quiet', 0) > 0, limit.take('busy', 0) > 0], [false, true]);
});

test('paths without a number of requests are a fault', () => {
  const cwd = tempDir({ 'ephpm.toml': '[rate_limit]\npaths = ["a"]' });
  throws(() => loadConfig({ cwd, env: {} }), /:2: this limits nothing without rate_limit\.requests/);
});
