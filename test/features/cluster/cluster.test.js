// Several nodes on one Redis.
import { deepEqual, doesNotMatch, equal, match, notEqual, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';
import { RedisServer } from '../../../dist/scripts/lib/redis.js';
import { commands } from '../../../dist/src/features/kv/redis-commands/table.js';
import { tempDir } from '../../support/files.js';
import { serveHub } from '../../support/hub.js';
import { openBackEnd, respClient, serveKv } from '../../support/kv.js';
import { createPebble } from '../../support/pebble.js';
import { childrenOf } from '../../support/proc.js';
import { ephpm, eventually, freePort } from '../../support/processes.js';
import { mark, marked } from '../../support/scripts.js';
import { certificateOf, localCertificate } from '../../support/tls.js';
import { openSocket } from '../../support/websockets.js';

const APP = '[php.ini_overrides]\nsession.save_handler = "ephpm"\n[[websocket]]\npath = "/ws"\nworker = "ws.php"';
const SOCKETS = `<?php while (frankenphp_handle_request(function ($event) {
  if ($event['type'] === 'open') ephpm_ws_join($event['id'], 'all') && ephpm_ws_send($event['id'], $event['id']);
}));`;
const SESSION = { headers: { Cookie: 'PHPSESSID=shared' } };
const COUNT = 'session_start(); $n = $_SESSION["n"] ?? 0; usleep(1000); echo $_SESSION["n"] = $n + 1;';

const startNode = (t, toml) => serveHub(t, undefined, { toml: toml + APP, files: { 'ws.php': SOCKETS } });
const print = async (node, code, options) => (await node.run(code, options)).text;
const status = async ({ dir }) => JSON.parse((await ephpm(['cluster', 'status', '--json'], { cwd: dir })).stdout).nodes;
const FAULT = 'try { echo ephpm_kv_incr("n"); } catch (RuntimeException $e) { echo $e->getMessage(); }';

function killNode({ started, ended }) {
  for (const pid of [started.pid, ...childrenOf(started.pid)]) process.kill(pid, 'SIGKILL');
  return ended;
}

for (const kind of ['Redis', 'Redis Cluster']) {
  test(`${kind}: two nodes share a session, updates and rooms, and one carries on alone`, async (t) => {
    const { toml } = await openBackEnd(t, kind);
    const [a, b] = await Promise.all([startNode(t, toml), startNode(t, toml)]);
    deepEqual((await status(a)).map(({ url }) => url).sort(), [a.url, b.url].sort());
    match((await ephpm(['cluster', 'status'], { cwd: b.dir })).stdout, new RegExp(`^id +host.*\\n[^]*${a.url}`));

    const counts = await Promise.all(Array.from({ length: 20 }, (_, i) => print(i % 2 ? a : b, COUNT, SESSION)));
    equal(new Set(counts).size, 20);

    const streams = await Promise.all([a, b].map((node) => node.subscribe({ topic: 't' })));
    await Promise.all(Array.from({ length: 20 }, (_, i) => print(i % 2 ? a : b, `mercure_publish('t', '${i}');`)));
    await a.publish({ topic: 't', data: 'by HTTP', id: 'seen' });
    equal((await ephpm(['php', '-r', 'mercure_publish("t", "by CLI");'], { cwd: b.dir })).code, 0);
    const [onA, onB] = await Promise.all(streams.map((stream) => stream.until('by CLI')));
    deepEqual([onA.length, onA], [22, onB]);

    const [near, far] = [await openSocket(t, a), await openSocket(t, b)];
    const ids = [await near.next(), await far.next()];
    deepEqual(JSON.parse(await print(a, 'json(ephpm_ws_members("all"));')).sort(), ids.toSorted());
    equal(await print(a, `json([ephpm_ws_broadcast("all", "both"), ephpm_ws_send("${ids[1]}", "one")]);`), '[2,true]');
    deepEqual([await near.next(), await far.next(), await far.next()], ['both', 'both', 'one']);

    const holder = a.run('session_start(); mark("held"); wait_for("never");', SESSION).catch(() => {});
    await marked(a, 'held');
    await Promise.all([killNode(a), holder]);
    equal(await print(b, 'echo ephpm_ws_broadcast("all", "alone");'), '1');
    equal(await print(b, COUNT, SESSION), '21');
    await b.publish({ topic: 't', data: 'after' });
    await eventually(async () => (await status(b)).length === 1);

    const c = await startNode(t, toml);
    deepEqual(await (await c.subscribe({ topic: 't' }, { 'Last-Event-ID': 'seen' })).until('after'), [
      'by CLI',
      'after',
    ]);
    const quiet = await b.subscribe({ topic: 't' });
    await b.stop();
    await quiet.closed;
    await c.publish({ topic: 't', data: 'meanwhile' });
    const moved = await c.subscribe({ topic: 't' }, { 'Last-Event-ID': quiet.lastId });
    deepEqual(await moved.until('meanwhile'), ['meanwhile']);
    deepEqual(
      (await status(c)).map(({ url }) => url),
      [c.url],
    );
  });

  test(`${kind}: two nodes order one certificate, and one renews it when the other is killed`, async (t) => {
    const { toml } = await openBackEnd(t, kind);
    const pebble = await createPebble(t, 20);
    // The CA asks several times, and each node must answer, whichever has ordered.
    const ports = [await freePort(), await freePort()];
    let turn = 0;
    const balancer = createServer((socket) => {
      const backend = connect(ports[turn++ % ports.length], '127.0.0.1');
      for (const one of [socket, backend]) one.on('error', () => [socket.destroy(), backend.destroy()]);
      socket.pipe(backend).pipe(socket);
    }).listen(pebble.httpPort, '127.0.0.1');
    t.after(() => balancer.close());
    await once(balancer, 'listening');
    const tls = (port) => `${toml}[tls]\nauto = true\ndomains = ["a.test"]\ndirectory = "${pebble.directory}"
      storage = "certs"\nhttp_redirect = "127.0.0.1:${port}"`;
    const nodes = await Promise.all(ports.map((port) => serveKv(t, tls(port), { env: pebble.env })));
    const ca = await pebble.start();
    const serial = async ({ port }) => (await certificateOf(port, 'a.test', ca.root).catch(() => {}))?.serialNumber;
    const first = await eventually(async () => {
      const [one, two] = await Promise.all(nodes.map(serial));
      return one === two && one;
    });
    deepEqual([ca.issued(), turn > 1], [1, true]);

    const issuer = nodes.findIndex((node) => /Got a certificate/.test(node.output.stdout));
    ports.splice(issuer, 1);
    await killNode(nodes.splice(issuer, 1)[0]);
    await nodes[0].logged(/Renewed a certificate/);
    notEqual(await eventually(() => serial(nodes[0])), first);
  });
}

test('while Redis is down, calls fail visibly, other pages work, and it reconnects', async (t) => {
  const { toml, servers } = await openBackEnd(t, 'Redis');
  const [redis] = servers;
  await redis.stop();
  const node = await startNode(t, toml);
  const down = new RegExp(`Redis at 127\\.0\\.0\\.1:${redis.port} cannot be used`);
  const stream = await node.subscribe({ topic: 't' });
  await node.logged(down);

  const outages = [
    [() => {}, () => redis.start()],
    [() => redis.stop(), () => redis.start()],
    [() => redis.signal('SIGSTOP'), () => redis.signal('SIGCONT')],
  ];
  for (const [i, [breakIt, mendIt]] of outages.entries()) {
    await breakIt();
    match(await print(node, FAULT), down);
    match(
      await print(node, 'ini_set("display_errors", 1); var_dump(session_start());'),
      /cannot be used[\s\S]*bool\(false\)/,
    );
    deepEqual([await node.text('/'), (await node.send('/_ephpm/ready')).status], ['1', 200]);
    equal((await node.publish({ topic: 't', data: 'refused' })).status, 503);
    for (const command of [
      ['kv', 'ping'],
      ['cluster', 'status'],
    ]) {
      const { code, stderr } = await ephpm(command, { cwd: node.dir });
      deepEqual([code, down.test(stderr)], [1, true], stderr);
    }
    await mendIt();
    await eventually(async () => /^\d+$/.test(await print(node, FAULT)));
    await eventually(async () => (await node.publish({ topic: 't', data: `back ${i}` })).status === 200);
    const again = await node.subscribe({ topic: 't' }, { 'Last-Event-ID': 'earliest' });
    await again.until(`back ${i}`);
    await eventually(async () => (await status(node)).length === 1);
  }
  await stream.until('back 0');
});

test('when one master of a Redis Cluster is down, only its keys fail, until it is back', async (t) => {
  const { toml, servers } = await openBackEnd(t, 'Redis Cluster');
  const node = await serveKv(t, toml);
  const failures = () =>
    node.value(
      'return count(array_filter(range(1, 30), fn ($i) => thrown(fn () => ephpm_kv_set("k$i", "v")) !== "nothing"));',
    );
  equal(await failures(), 0);
  const lost = (await servers[0].cli('keys', '*:kv:*')).split('\n').length;
  await servers[0].stop();
  await eventually(async () => (await failures()) === lost);
  // It is the configured one, so new processes must be told of the others.
  equal((await ephpm(['reload'], { cwd: node.dir })).code, 0);
  await eventually(async () => (await failures()) === lost);
  match(await node.value('return thrown(ephpm_kv_flush_all(...));'), /^RuntimeException/);
  await servers[0].start();
  await eventually(async () => (await failures()) === 0);
});

test('a password, a database and TLS are taken from the URL, and clusters of two names share nothing', async (t) => {
  const { cert, key } = localCertificate();
  const [dir, port] = [tempDir({ cert, key }), await freePort()];
  const tls = `--tls-port ${port} --tls-cert-file cert --tls-key-file key --tls-auth-clients no`.split(' ');
  const redis = await RedisServer.start(dir, [...tls, '--requirepass', 'p@ss word']);
  t.after(() => redis.stop());
  const project = (password, name = 'one') =>
    tempDir({ 'ephpm.toml': `[cluster]\nredis_url = "rediss://:${password}@127.0.0.1:${port}/2"\nname = "${name}"` });
  const env = { NODE_EXTRA_CA_CERTS: `${dir}/cert` };
  const count = (cwd, options = { env }) =>
    ephpm(['php', '-r', FAULT], { cwd, ...options }).then(({ stdout }) => stdout);
  const right = 'p%40ss%20word';
  deepEqual(
    [await count(project(right)), await count(project(right)), await count(project(right, 'two'))],
    ['1', '2', '1'],
  );
  equal(await redis.cli('-a', 'p@ss word', '-n', '2', 'get', 'one:kv:default:0:n'), '2');
  const [wrong, untrusted] = [await count(project('hunter2')), await count(project(right), {})];
  match(wrong, /WRONGPASS/);
  match(untrusted, /certificate/);
  ok(!(wrong + (await ephpm(['config'], { cwd: project('hunter2') })).stdout).includes('hunter2'));
  match((await ephpm(['cluster', 'status'])).stderr, /in no cluster\. Set cluster\.redis_url/);
});

const RESTRICTED = ['on', '>secret', '+@all', '-@dangerous', '~ephpm:*', '~{ephpm:updates}*'];
const asUser = (toml) => toml.replace('//', '//app:secret@');

for (const kind of ['Redis', 'Redis Cluster']) {
  test(`${kind}: a user without the @dangerous commands is refused nothing`, async (t) => {
    const { toml, servers } = await openBackEnd(t, kind);
    for (const redis of servers) await redis.cli('acl', 'setuser', 'app', ...RESTRICTED, '&ephpm:*');
    const node = await startNode(t, `${asUser(toml)}kv.listen = "127.0.0.1:0"\n`);
    const stream = await node.subscribe({ topic: 't' });
    equal(await print(node, `${COUNT} mercure_publish('t', 'sent');`, SESSION), '1');
    await stream.until('sent');
    const code = 'ephpm_kv_set("a", "1"); ephpm_kv_expire("a", 0); ephpm_kv_wait("a", 0, 0); echo ephpm_kv_incr("b");';
    equal(await print(node, `${code} ephpm_kv_flush_all();`), '1');
    equal((await status(node)).length, 1);
    // Every command that kv.listen passes on, or does by other means. Redis checks the user before the values.
    const send = await respClient(t, Number(node.started.kv.split(':').at(-1)));
    for (const [name, { count }] of commands) await send(name, ...Array(count[0]).fill('0'));
    for (const name of ['info', 'multi', 'exec']) doesNotMatch(String(await send(name)), /^-/);
    await node.stop();
    for (const redis of servers) equal(await redis.cli('acl', 'log'), '');
  });
}

test('a user without channels is told so, and a Redis without HELLO is recognised', async (t) => {
  const { toml, servers } = await openBackEnd(t, 'Redis', ['--rename-command', 'hello', '']);
  await servers[0].cli('acl', 'setuser', 'app', ...RESTRICTED, '+info', 'resetchannels');
  const node = await serveKv(t, asUser(toml));
  await node.logged(/NOPERM.* Allow the user the channels &ephpm:\*/);
  equal(await print(node, FAULT), '1');
});

test('a lost lock, a full Redis and a read-only one are each told as what they are', async (t) => {
  const { toml, servers } = await openBackEnd(t, 'Redis');
  const [[redis], node] = [servers, await startNode(t, toml)];
  const late = print(node, 'session_start(); mark("held"); wait_for("go"); $_SESSION["n"] = 100;', SESSION);
  await marked(node, 'held');
  equal(await redis.cli('del', 'ephpm:lock:default:session:shared'), '1');
  equal(await print(node, COUNT, SESSION), '1');
  mark(node, 'go');
  await Promise.all([late, node.logged(/has lost its lock/)]);
  equal(await print(node, COUNT, SESSION), '2');

  await redis.cli('config', 'set', 'maxmemory', '1');
  equal(await print(node, 'json(ephpm_kv_set("a", "b"));'), 'false');
  await node.logged(/cannot register.*OOM/);
  await redis.cli('config', 'set', 'maxmemory', '0');

  const master = await RedisServer.start(tempDir());
  t.after(() => master.stop());
  await redis.cli('replicaof', '127.0.0.1', String(master.port));
  await node.logged(/read-only replica/);
  match(await print(node, FAULT), /read.only replica/);
  await redis.cli('replicaof', 'no', 'one');
  await eventually(async () => (await print(node, FAULT)) === '1');
  equal(node.logs().filter(({ msg }) => /cannot be used: .* until it is back/.test(msg)).length, 1);
});
