// @tags sanitize
// kv.listen: real clients, passwords, and what a bad client can and cannot do.
import { deepEqual, equal, match, ok, throws } from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Redis } from 'ioredis';
import { laravel, predis } from '../../../dist/scripts/lib/third-party.js';
import { loadConfig } from '../../support/config.js';
import { copyTree, tempDir, writeFiles } from '../../support/files.js';
import { frame, openBackEnd, respClient, serveKv } from '../../support/kv.js';
import { childrenOf, megabytes } from '../../support/proc.js';
import { ephpm, eventually, freePort, run } from '../../support/processes.js';
import { rawConnection, serve } from '../../support/server.js';

const LISTEN = 'kv.listen = "127.0.0.1:0"\n';
const AUTOLOAD = `require_once '${await predis()}/vendor/autoload.php';`;
const kvPid = ({ started }) =>
  childrenOf(started.pid).find((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('kv/server-main'));

test('one server', async (t) => {
  const server = await serveKv(t, LISTEN);
  const call = await respClient(t, server.kvPort);
  const cli = async (args, input) => (await run(['redis-cli', '-p', String(server.kvPort), ...args], { input })).stdout;

  await t.test('redis-cli', async () => {
    equal(await cli([], 'set a "x y" ex 100\nget a\nhset h f 1\nmulti\nincr n\nexec\n'), 'OK\nx y\n1\nOK\nQUEUED\n1\n');
    const many = Array.from({ length: 5000 }, (_, i) => frame(['set', `bulk:${i}`, i])).join('');
    match(await cli(['--pipe'], many), /errors: 0, replies: 5000/);
    equal(new Set((await cli(['--scan', '--pattern', 'bulk:*'])).trim().split('\n')).size, 5000);
    equal(await server.value('return ephpm_kv_get("bulk:4999");'), '4999');
  });

  await t.test('Predis, from a script in the same server', async () => {
    const results = await server.value(`${AUTOLOAD}
      $redis = new Predis\\Client(['port' => ${server.kvPort}, 'database' => 2], ['prefix' => 'p:']);
      $redis->hmset('h', ['a' => 1, 'b' => 2]);
      return [$redis->hgetall('h'), $redis->pipeline(fn ($p) => $p->incr('n')->incrby('n', 5)),
        $redis->transaction(['cas' => true, 'watch' => 'n'], function ($tx) { $n = $tx->get('n'); $tx->multi(); $tx->getset('n', $n * 2); }),
        count(iterator_to_array(new Predis\\Collection\\Iterator\\Keyspace($redis))), $redis->info('server')['Server']['redis_mode'],
        thrown(fn () => $redis->lpush('list', ['x']))];`);
    match(results.pop(), /ServerException: ERR unknown command 'LPUSH'/);
    deepEqual(results, [{ a: '1', b: '2' }, [1, 6], ['6'], 2, 'standalone']);
  });

  await t.test('ioredis, which first asks for RESP3', async (t) => {
    const client = new Redis({ port: server.kvPort, host: '127.0.0.1', connectionName: 'me', retryStrategy: null });
    t.after(() => client.disconnect());
    deepEqual([await client.client('GETNAME'), await client.get('a')], ['me', 'x y']);
  });

  await t.test('a scan gives every key that stays, while others come and go', async () => {
    const seen = new Set();
    for (let cursor = '0', i = 0; i === 0 || cursor !== '0'; i++) {
      const [next, keys] = await call('scan', cursor, 'count', 50);
      for (const key of keys) seen.add(key);
      await Promise.all([call('set', `new:${i}`, ''), call('del', `new:${i - 3}`)]);
      cursor = next.slice(1);
    }
    equal([...seen].filter((key) => key.startsWith('$bulk:')).length, 5000);
  });

  await t.test("one client's pipeline does not hold up the others", async (t) => {
    const busy = await respClient(t, server.kvPort);
    const pipeline = Array.from({ length: 60 }, () => [busy('keys', 'none*'), busy('incr', 'step')]).flat();
    ok(Number((await eventually(() => call('get', 'step'))).slice(1)) < 60);
    await Promise.all(pipeline);
  });

  await t.test('frames may come a byte at a time, or as typed', async () => {
    const connection = await rawConnection(server.kvPort);
    connection.socket.setNoDelay();
    for (const byte of `${frame(['echo', 'a\r\nb'])}\r\n*0\r\nECHO "\\x41 b"\nQUIT\r\n`)
      await new Promise((resolve) => connection.socket.write(byte, () => setImmediate(resolve)));
    equal(await connection.closed, '$4\r\na\r\nb\r\n$3\r\nA b\r\n+OK\r\n');
  });

  await t.test('a malformed or oversized frame closes that connection only', async () => {
    const frames = [
      ...['*x\r\n', '*1\r\n:1\r\n', '*1\r\n$-1\r\n', '*1\r\n$1\r\nab\r\n', '*1\r\n$99999999999\r\n', '*999999999\r\n'],
      ...['get "a\r\n', 'x'.repeat(70_000), `*1\r\n$${(32 << 20) + 1}\r\n`],
    ];
    for (const bytes of frames) {
      const connection = await rawConnection(server.kvPort);
      connection.write(`PING\r\n${bytes}`);
      match(await connection.closed, /^\+PONG\r\n-ERR Protocol error: .+\r\n$/, bytes.slice(0, 30));
    }
    const browser = await rawConnection(server.kvPort);
    browser.write('POST / HTTP/1.1\r\nHost: localhost\r\n\r\nFLUSHALL\r\n');
    deepEqual([await browser.closed, await call('get', 'a')], ['', '$x y']);
  });

  await t.test('other commands are refused by name', async () => {
    for (const name of ['LPUSH', 'subscribe', 'constructor', 'SHUTDOWN'])
      match(await call(name, 'x'), new RegExp(`^-ERR unknown command '${name}'`));
    match(await call('eval', 'return 1', 0), /unknown command 'EVAL'.*no Lua/);
    match(await call('config', 'set', 'dir', '/'), /unknown subcommand 'set' of 'CONFIG'/);
    match(await call('set', 'k'.repeat((1 << 20) + 1), ''), /up to 1 MB/);
  });

  await t.test('a client that reads nothing, or asks for too much, cannot fill the memory', async () => {
    await call('set', 'big', 'x'.repeat(1 << 20));
    match(await call('mget', ...Array(200).fill('big')), /may read up to 128 MB/);
    const idle = await rawConnection(server.kvPort);
    idle.socket.pause();
    idle.write(`${frame(['incr', 'asked'])}${frame(['get', 'big'])}`.repeat(2000));
    await eventually(async () => Number((await call('get', 'asked'))?.slice(1)) > 60);
    ok(Number((await call('get', 'asked')).slice(1)) < 200);
    ok(megabytes(kvPid(server), 'VmHWM') < 1500);
    idle.socket.destroy();
  });

  await t.test('its process is replaced if it dies, and nothing is lost', async () => {
    process.kill(kvPid(server), 'SIGKILL');
    await server.logged(/kv\.listen died with SIGKILL/);
    equal(await cli(['get', 'a']), 'x y\n');
  });
});

test('a write that is larger than the whole store evicts nothing', async (t) => {
  const call = await respClient(t, (await serveKv(t, `${LISTEN}kv.memory_limit = "1MB"`)).kvPort);
  await call('set', 'kept', 'x'.repeat(500_000));
  match(await call('mset', ...Array.from({ length: 40 }, (_, i) => [i, 'x'.repeat(200_000)]).flat()), /^-OOM/);
  deepEqual(await call('keys', '*'), ['$kept']);
});

test('nothing listens unless it is asked to, and an open address needs a password', async (t) => {
  const server = await serveKv(t);
  deepEqual([server.started.kv, kvPid(server)], [undefined, undefined]);
  const load = (kv) => loadConfig({ cwd: tempDir({ 'ephpm.toml': `[kv]\n${kv}` }), env: {} });
  for (const address of [':6379', '0.0.0.0:6379', '[::]:6379', '192.0.2.1:6379']) {
    throws(() => load(`listen = "${address}"`), /ephpm\.toml:2: .*needs kv\.password/);
    equal(load(`listen = "${address}"\npassword = "x"`).kv.password, 'x');
  }
  throws(() => load('listen = ":6379"\npassword = ""'), /kv\.password/);
});

test('a password is required, changes at a reload, and is never printed', async (t) => {
  const server = await serveKv(t, `${LISTEN}kv.password = "first é"`);
  const call = await respClient(t, server.kvPort);
  for (const args of [['get', 'a'], ['ping'], ['multi'], ['info'], ['hello', 2]])
    match(await call(...args), /^-NOAUTH/);
  match(await call('auth', 'first'), /^-WRONGPASS/);
  match(await call('auth', 'nobody', 'first \xc3\xa9'), /^-WRONGPASS/);
  equal((await call('hello', 2, 'auth', 'default', 'first \xc3\xa9'))[1], '$redis');
  const stranger = await rawConnection(server.kvPort);
  stranger.write('*2\r\n$4\r\nauth\r\n$100000\r\n');
  match(await stranger.closed, /larger than 16 KB/);
  ok(!((await ephpm(['config'], { cwd: server.dir })).stdout + server.output.stdout).includes('first é'));

  writeFiles(server.dir, { 'ephpm.toml': `${LISTEN}kv.password = "second"` });
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  await eventually(async () => (await (await respClient(t, server.kvPort))('auth', 'second')) === '+OK');
  equal(await call('ping'), '+PONG');
  const taken = await ephpm(['serve', '-l', '127.0.0.1:0'], {
    env: { EPHPM_KV__LISTEN: `127.0.0.1:${server.kvPort}` },
  });
  match(taken.stderr, /port is in use.*kv\.listen/);
});

for (const [kind, client] of [
  ['local', 'phpredis'],
  ['local', 'predis'],
  ['Redis Cluster', 'predis'],
]) {
  test(`${kind}, by ${client}: Laravel's cache, locks, rate limiter and sessions`, async (t) => {
    const dir = tempDir();
    copyTree(await laravel(), dir);
    copyFileSync(join(dir, '.env.example'), join(dir, '.env'));
    const port = await freePort();
    const env = {
      REDIS_CLIENT: client,
      REDIS_PORT: port,
      REDIS_PASSWORD: 'secret',
      CACHE_STORE: 'redis',
      SESSION_DRIVER: 'redis',
      APP_KEY: 'k'.repeat(32),
    };
    writeFiles(dir, {
      'ephpm.toml': `${(await openBackEnd(t, kind)).toml}kv.listen = "127.0.0.1:${port}"\nkv.password = "secret"
        [php.env]\n${Object.entries(env)
          .map(([name, text]) => `${name} = "${text}"`)
          .join('\n')}`,
      'routes/web.php': `<?php ${AUTOLOAD}
        Route::get('/cache', function () {
          $lock = Cache::lock('job', 600);
          return [
            Cache::put('a', ['x' => 1], 600), Cache::get('a'), Cache::add('a', 2, 600), Cache::add('b', 2, 600), Cache::increment('b', 3),
            Cache::remember('r', 600, fn () => 'made'), Cache::remember('r', 600, fn () => 'again'), Cache::forever('f', 1),
            Cache::many(['b', 'none']), Cache::pull('r'), Cache::forget('r'),
            $lock->get(), Cache::lock('job', 600)->get(), Cache::lock('job', 600)->release(), $lock->release(), Cache::lock('job')->get(),
            ${kind === 'local' ? "Cache::putMany(['p' => 1, 'q' => 2], 600)" : 'true'},
          ];
        });
        Route::get('/has', fn () => [Cache::has('f')]);
        Route::get('/visits', fn () => [session()->increment('visits')]);
        Route::middleware('throttle:3,60')->get('/limited', fn () => 'in');`,
    });
    const server = await serve({ dir });
    t.after(server.stop);
    deepEqual(await server.json('/cache'), [
      ...[true, { x: 1 }, false, true, 5, 'made', 'made', true, { b: '5', none: null }, 'made', false],
      ...[true, false, false, true, true, true],
    ]);
    const statuses = [];
    for (let i = 0; i < 5; i++) statuses.push((await server.send('/limited')).status);
    deepEqual(statuses, [200, 200, 200, 429, 429]);
    const Cookie = (await server.send('/visits')).headers['set-cookie'].map((one) => one.split(';')[0]).join('; ');
    equal((await ephpm(['reload'], { cwd: dir })).code, 0);
    deepEqual([await server.json('/visits', { headers: { Cookie } }), await server.json('/has')], [[2], [true]]);
    const cleared = await ephpm(
      ['php', '-r', `${AUTOLOAD} $_SERVER['argv'] = ['', 'cache:clear']; require 'artisan';`],
      { cwd: dir },
    );
    match(cleared.stdout, /cleared successfully/);
    deepEqual(await server.json('/has'), [false]);
  });
}
