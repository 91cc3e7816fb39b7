// @tags sanitize
import { deepEqual, doesNotMatch, equal, match, notEqual, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { emptyHistogram } from '../../../dist/src/features/observability/histogram.js';
import { Monitor } from '../../../dist/src/features/observability/monitor.js';
import { serveApp, startLoad, version } from '../../support/app.js';
import { tempDir } from '../../support/files.js';
import { basic, bearer, callAt, SECRET, serveNode } from '../../support/node-api.js';
import { servingPid } from '../../support/proc.js';
import { ephpm, ephpmBin, eventually, freePort, start } from '../../support/processes.js';
import { mark } from '../../support/scripts.js';
import { httpRequest } from '../../support/server.js';
import { localCertificate } from '../../support/tls.js';

const ROUTES = [
  ...['status', 'threads', 'config', 'history', 'traces', 'traces/1'].map((name) => ['GET', `/api/${name}`]),
  ...['/metrics', '/', '/style.css', '/browser/main.js', '/nodes', '/nodes/0/api/status'].map((path) => ['GET', path]),
  ...['/api/reload', '/api/workers/restart', '/nodes/0/api/workers/restart'].map((path) => ['POST', path]),
  ...['', '/digests', '/digests/1', '/slow'].map((path) => ['GET', `/api/db${path}`]),
  ...['/drain', '/digests/reset'].map((path) => ['POST', `/api/db${path}`]),
];

async function expectRefusals(url) {
  const wrong = ['', 'x', SECRET.slice(0, -1), `${SECRET}x`, SECRET.toUpperCase()];
  const tries = [
    {},
    { Authorization: SECRET },
    { Cookie: `token=${SECRET}` },
    ...wrong.map(bearer),
    ...wrong.map(basic),
  ];
  for (const [method, path] of [...ROUTES, ['GET', '/no-such-route'], ['OPTIONS', '/api/status'], ['HEAD', '/']]) {
    for (const headers of tries) {
      const { status } = await callAt(url, `${path}?token=${SECRET}`, { method, headers });
      equal(status, 401, `${method} ${path} ${JSON.stringify(headers)}`);
    }
  }
}

test('every route refuses a missing or wrong token, and none is on the public port', async (t) => {
  const node = await serveNode(t, 'server.try_files = ["$uri"]', { args: ['--admin'] });
  await expectRefusals(node.apiUrl);
  equal((await node.api('status')).reloads, 0);
  for (const [method, path] of ROUTES) {
    equal((await node.call(path, { method })).status, /\/1$|\/db/.test(path) ? 404 : 200, path);
    if (path !== '/') equal((await node.send(path, { method, headers: bearer(SECRET) })).status, 404, path);
  }
});

test('so does every route of ephpm admin, which has no PHP in it', async (t) => {
  const node = await serveNode(t);
  const args = ['admin', '--nodes', node.apiUrl, '--secret', SECRET, '--listen', '127.0.0.1:0'];
  const { child, output, ended } = start([process.execPath, ephpmBin, ...args]);
  t.after(() => child.kill());
  const [url] = await eventually(() => /http:\S+\d/.exec(output.stdout));
  await expectRefusals(url);
  for (const path of ['/nodes/0/%61pi/status', '/nowhere']) {
    const { status, text } = await callAt(url, path, { headers: basic(SECRET) });
    deepEqual([status, text], [404, '{"error":"There is no such route."}\n']);
  }
  equal(JSON.parse((await callAt(url, '/nodes/0/api/status', { headers: basic(SECRET) })).text).pid, node.started.pid);
  match(readFileSync(`/proc/${servingPid(node)}/maps`, 'utf8'), /engine\.node/);
  doesNotMatch(readFileSync(`/proc/${child.pid}/maps`, 'utf8'), /engine\.node|libphp/);
  child.kill();
  equal((await ended).code, 0);
});

test("another page's form cannot use the password that a browser remembers", async (t) => {
  const node = await serveNode(t);
  equal((await node.call('/api/reload', { method: 'POST', headers: basic(SECRET) })).status, 403);
  equal((await node.call('/api/reload')).status, 404);
  equal((await node.api('status')).reloads, 0);
  await node.api('reload', { method: 'POST', headers: { ...basic(SECRET), 'X-Requested-With': 'test' } });
  equal((await node.api('status')).reloads, 1);
  equal((await node.call('/')).status, 404);
});

test('with no secret, a token is generated into a private file, and lasts', async (t) => {
  const env = { XDG_STATE_HOME: tempDir() };
  const file = join(env.XDG_STATE_HOME, 'ephpm/node-api.token');
  const first = await serveApp(t, 'classic', { env });
  const token = readFileSync(file, 'utf8').trim();
  equal(statSync(file).mode & 0o777, 0o600);
  ok(token.length >= 32);
  equal((await callAt(first.started.node_api, '/metrics')).status, 401);
  equal((await ephpm(['status'], { cwd: first.dir })).code, 0);
  ok(!(await first.stop()).stdout.includes(token));
  const second = await serveApp(t, 'classic', { env });
  equal((await callAt(second.started.node_api, '/metrics', { headers: bearer(token) })).status, 200);
});

test('a site never sends the token', async (t) => {
  const dir = tempDir({ 'state/ephpm/other.txt': 'public' });
  const server = await serveApp(t, 'classic', { dir, env: { XDG_STATE_HOME: join(dir, 'state') } });
  ok(statSync(join(dir, 'state/ephpm/node-api.token')).size > 0);
  equal(await server.text('/state/ephpm/other.txt'), 'public');
  equal((await server.send('/state/ephpm/node-api.token')).status, 404);
});

test('ephpm admin finds the token of a node that starts later, and waits only once for one that hangs', async (t) => {
  const hanging = createServer(() => {});
  t.after(() => hanging.close());
  await once(hanging.listen(0, '127.0.0.1'), 'listening');
  const [address, env] = [`127.0.0.1:${await freePort()}`, { XDG_STATE_HOME: tempDir() }];
  const args = ['admin', '--nodes', `${address},127.0.0.1:${hanging.address().port}`, '--listen', '127.0.0.1:0'];
  const admin = start([process.execPath, ephpmBin, ...args], { env });
  t.after(() => admin.child.kill());
  const [url] = await eventually(() => /http:\S+\d/.exec(admin.output.stdout));
  const headers = bearer(readFileSync(join(env.XDG_STATE_HOME, 'ephpm/node-api.token'), 'utf8').trim());
  const statusOf = async (node) => (await callAt(url, `/nodes/${node}/api/status`, { headers })).status;
  deepEqual(await Promise.all([0, 1].map(statusOf)), [502, 502]);
  let asked = 0;
  hanging.on('request', () => asked++);
  deepEqual([await statusOf(1), await statusOf(1), await statusOf(1)], [502, 502, 502]);
  await serveNode(t, '', { env: { EPHPM_NODE_API__LISTEN: address } });
  deepEqual([await statusOf(0), asked], [200, 1]);
});

test('the KV figures stand while no serving process answers', async (t) => {
  const node = await serveNode(t);
  const pid = await node.value('ephpm_kv_set("a", "b"); return getmypid();');
  const { kv } = await node.api('status');
  process.kill(pid, 'SIGSTOP');
  const stalled = await node.api('status').finally(() => process.kill(pid, 'SIGCONT'));
  deepEqual([kv.keys, stalled.processes[0].answers, stalled.kv], [1, false, kv]);
});

test('a report that is asked for early counts in its own second', (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'], now: 10_000 });
  const monitor = new Monitor('http');
  const report = (atMs, second, count) => {
    while (Date.now() < atMs) t.mock.timers.tick(10);
    const tally = { pool: 'a', requests: { 200: count }, duration: emptyHistogram(), queue: emptyHistogram() };
    monitor.absorb(t, { second, tallies: [tally], counts: [], traces: [], pools: [] }, 'member');
  };
  report(11_050, 10, 1000);
  report(11_350, 11, 300);
  report(11_850, 11, 500);
  report(12_050, 11, 200);
  report(13_050, 12, 1000);
  t.mock.timers.tick(600);
  deepEqual(monitor.history.map(({ requests }) => requests).slice(-3), [1000, 1000, 1000]);
});

test('where the token cannot be stored, the server starts, stays closed, and local commands work', async (t) => {
  const home = tempDir({ 'ephpm/node-api.token': '\n' });
  const server = await serveApp(t, 'classic', { env: { XDG_STATE_HOME: home } });
  await server.logged(/Only local commands can use the Node API.*fewer than 16 characters/);
  for (const headers of [{}, bearer(''), basic('')])
    equal((await callAt(server.started.node_api, '/metrics', { headers })).status, 401);
  equal((await ephpm(['status'], { cwd: server.dir })).code, 0);
});

test('two servers with the default address both start, and commands reach the right one', async (t) => {
  const options = { env: { EPHPM_NODE_API__LISTEN: undefined } };
  const servers = [await serveApp(t, 'classic', options), await serveApp(t, 'classic', options)];
  notEqual(servers[0].started.node_api, servers[1].started.node_api);
  match((await ephpm(['config', 'node_api'])).stdout, /enabled = true/);
  for (const { dir, started } of servers) {
    match(started.node_api, /^http:\/\/127\.0\.0\.1:/);
    for (const [args, cwd] of [[[], dir], [['--node', started.node_api]], [['--pid', String(started.pid)]]])
      equal(JSON.parse((await ephpm(['status', '--json', ...args], { cwd })).stdout).pid, started.pid);
  }
});

test('an address that was asked for and is taken stops the start, and its holder is not taken for a node', async (t) => {
  const seen = [];
  const other = createServer(({ headers }, response) => response.end(`${seen.push(headers.authorization)} visits`));
  t.after(() => other.close());
  await once(other.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${other.address().port}`;
  const { code, stderr } = await ephpm(['serve', '-l', '127.0.0.1:0'], { env: { EPHPM_NODE_API__LISTEN: address } });
  equal(code, 1);
  match(stderr, /the port is in use.*node_api\.listen/);
  await serveApp(t, 'classic');
  match((await ephpm(['status', '--node', address])).stderr, /is not ephpm's Node API/);
  deepEqual(seen, ['Bearer']);
});

test('with no server, every command says so and exits with 1', async () => {
  const commands = ['status', 'workers', 'workers restart', 'traces', 'traces show 1', 'traces tail', 'config --node'];
  const address = `127.0.0.1:${await freePort()}`;
  for (const command of commands) {
    for (const more of [[], ['--node', address, '--json']]) {
      const { code, stdout, stderr } = await ephpm(
        [...command.split(' '), ...more].filter((arg, i, all) => all[i + 1] !== arg),
      );
      deepEqual([code, stdout], [1, ''], command);
      match(stderr, /^No ephpm is running/, command);
    }
  }
});

test('bad flags and parameters are named', async (t) => {
  for (const [args, message] of [
    ['traces --min-duration 5', /--min-duration must be a time with its unit/],
    ['traces --status bad', /--status must be such as 404 or 5xx/],
    ['traces tail --limit -1', /--limit must be a whole number/],
    ['workers restart --id x', /--id must be a number/],
    ['status --node a/b', /A node is HOST:PORT/],
    ['admin --nodes a --secret short', /--secret must be 16 or more characters/],
    ['admin --nodes ,', /--nodes must name from 1 to 100/],
  ]) {
    const { code, stderr } = await ephpm(args.split(' '));
    equal(code, 2, args);
    match(stderr, message);
  }
  const node = await serveNode(t);
  for (const query of ['traces?limit=x', 'traces?sort=x', 'history?after=1.5'])
    equal((await node.call(`/api/${query}`)).status, 400, query);
  const { code, stderr } = await ephpm(['status', '--node', node.apiUrl, '--secret', 'wrong']);
  deepEqual([code, stderr], [1, `${node.apiUrl} refused the token.\n`]);
});

test('status and workers show what runs and what waits', async (t) => {
  const node = await serveNode(t, 'server.workers = 2');
  await node.value('return ephpm_kv_set("a", "b");');
  const held = [1, 2, 3].map((n) => node.run('wait_for("go");', { path: `/held/${n}?token=hunter2` }));
  await eventually(async () => (await node.api('status')).queued === 1);
  const status = JSON.parse(await node.cli('status', '--json'));
  deepEqual([status.busy, status.idle, status.queued, status.requests, status.kv.keys], [2, 0, 1, 1, 1]);
  ok(status.p99_ms > 0);
  const text = await node.cli('status');
  for (const line of [
    /^uptime +\d/m,
    /^threads +2 busy, 0 idle, 1 queued$/m,
    /p99 \d/,
    /a second, 1 in all/,
    /^KV +1 key,/m,
  ])
    match(text, line);

  const threads = JSON.parse(await node.cli('workers', '--json'));
  deepEqual(
    threads.map(({ state, for_ms, url }) => [state, for_ms > 0, /^\/held\/\d\?token=…$/.test(url)]),
    Array(2).fill(['busy', true, true]),
  );
  match(await node.cli('workers'), /^\d+ +classic +busy +\d .* GET \/held\/\d/m);
  mark(node, 'go');
  await Promise.all(held);
  const idle = await eventually(async () => {
    const all = await node.api('threads');
    return all.every(({ state }) => state === 'idle') && all;
  });
  equal(idle[0].requests + idle[1].requests, 4);
  ok(idle.every(({ memory, url }) => memory > 100_000 && url === undefined));
  await eventually(async () => (await node.api('history')).reduce((sum, { requests }) => sum + requests, 0) === 4);
});

test('status names certificates, and a process that does not answer', async (t) => {
  const { cert, key } = localCertificate();
  const node = await serveNode(t, 'tls.cert = "both.pem"', { files: { 'both.pem': cert + key } });
  match(await node.cli('status'), /^certificate +localhost.*: until 20\d\d-/m);
  ok((await node.metrics())['certificate_expiry_timestamp_seconds{name="localhost"}'] > Date.now() / 1000);
  process.kill(servingPid(node), 'SIGSTOP');
  const text = await node.cli('status').finally(() => process.kill(servingPid(node), 'SIGCONT'));
  match(text, /NOT ANSWERING/);
});

test('config --node gives what the server runs with, without secrets, and scripts cannot see the token', async (t) => {
  const node = await serveNode(t, 'php.env.DB_PASSWORD = "hunter2"', { args: ['--workers', '3'] });
  writeFileSync(join(node.dir, 'ephpm.toml'), 'server.workers = 9');
  for (const args of [
    ['server', '--node'],
    ['--node', 'server'],
    ['--node', node.apiUrl],
  ])
    match(await node.cli('config', ...args), /^workers = 3 .*--workers/m);
  doesNotMatch(await node.cli('config', '--node', '--json'), new RegExp(`hunter2|${SECRET}`));
  const seen = await node.run('json([getenv(), $_SERVER, file_get_contents("/proc/self/environ")]);');
  match(seen.text, /XDG_STATE_HOME/);
  ok(!seen.text.includes(SECRET));
});

test('a reload takes up a new secret, and one that fails says why', async (t) => {
  const env = { EPHPM_NODE_API__SECRET: undefined };
  const node = await serveNode(t, `node_api.secret = "${SECRET}"`, { env });
  const reloadWith = (toml) => {
    writeFileSync(join(node.dir, 'ephpm.toml'), toml);
    return node.call('/api/reload', { method: 'POST' });
  };
  const refused = await reloadWith('node_api.enabled = false');
  equal(refused.status, 409);
  match(refused.text, /node_api\.enabled.*restart/);
  equal((await reloadWith(`node_api.secret = "${SECRET}-2"`)).status, 200);
  equal((await node.call('/metrics')).status, 401);
  equal((await node.call('/metrics', { headers: bearer(`${SECRET}-2`) })).status, 200);
});

test('workers restart loads new code under load, and with --id boots one thread only', async (t) => {
  const worker = `<?php require 'version.php'; file_put_contents('boots', '.', FILE_APPEND);
    while (frankenphp_handle_request(function () { echo VERSION; }));`;
  const toml = 'server.workers = 2\nserver.processes = 2';
  const node = await serveNode(t, toml, { mode: 'worker', files: { 'index.php': worker } });
  const boots = () => readFileSync(join(node.dir, 'boots'), 'utf8').length;
  await eventually(() => boots() === 4);
  const { id } = (await node.api('threads')).at(-1);
  await node.cli('workers', 'restart', '--id', String(id));
  await eventually(() => boots() === 5);
  const unknown = await ephpm(['workers', 'restart', '--id', '1'], { cwd: node.dir });
  deepEqual([unknown.code, boots()], [1, 5]);
  match(unknown.stderr, /No worker has a thread 1\./);

  const load = startLoad(t, node);
  await eventually(() => load.answered() > 100);
  writeFileSync(join(node.dir, 'version.php'), version(2));
  deepEqual(JSON.parse(await node.cli('workers', 'restart', '--json')), { ok: true });
  equal(await node.text('/'), '2');
  await load.expectNoFailure();
  await eventually(async () => (await node.metrics())['worker_restarts_total{pool="index.php"}'] === 5);

  writeFileSync(join(node.dir, 'version.php'), '<?php oops(');
  const broken = await ephpm(['workers', 'restart'], { cwd: node.dir });
  deepEqual([broken.code, broken.stdout], [1, '']);
  match(broken.stderr, /failed to boot:\nPHP Parse error/);
});

test('it can listen on a Unix socket, and can be off', async (t) => {
  const socketPath = join(tempDir(), 'api.sock');
  const node = await serveNode(t, '', { env: { EPHPM_NODE_API__LISTEN: `unix:${socketPath}` } });
  equal((await httpRequest({ socketPath, path: '/metrics' })).status, 401);
  match(await node.cli('status', '--node', `unix:${socketPath}`, '--secret', SECRET), /^server/);

  const off = await serveNode(t, 'node_api.enabled = false');
  equal(off.apiUrl, undefined);
  equal(await off.text('/'), '1');
  const { code, stderr } = await ephpm(['status'], { cwd: off.dir });
  deepEqual([code, stderr], [1, 'That server has node_api.enabled = false.\n']);
});
