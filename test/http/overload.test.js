import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { poolSize } from '../../dist/src/config/resources.js';
import { MODES, serveApp } from '../support/app.js';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';
import { phpThreads, servingPid } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { isMarked, mark, marked } from '../support/scripts.js';
import { get, multipart } from '../support/server.js';
import { connectMany, runHeader, times } from './support.js';

const GIGABYTE = 2 ** 30;

for (const mode of MODES) {
  describe(mode, () => {
    test('a pool grows while requests wait on I/O, up to max_workers, and shrinks when idle', async (t) => {
      const server = await serveApp(t, mode, { args: ['--workers', '2'], env: { EPHPM_SERVER__MAX_WORKERS: '8' } });
      const answers = times(12, (i) => server.run(`mark('began${i}'); wait_for('go'); echo 'done';`));
      const begun = () => Array.from({ length: 12 }, (_, i) => isMarked(server, `began${i}`)).filter(Boolean).length;
      await eventually(() => begun() === 8);
      await sleep(300);
      deepEqual([begun(), phpThreads(server)], [8, 8]);
      mark(server, 'go');
      for (const { text } of await answers) equal(text, 'done');
      await eventually(async () => (await server.text('/')) === '1' && phpThreads(server) === 2);
    });

    test('a pool does not grow for requests that compute', async (t) => {
      const server = await serveApp(t, mode, { args: ['--workers', '2'], env: { EPHPM_SERVER__MAX_WORKERS: '8' } });
      await times(2, () => server.run('usleep(10000);'));
      await times(4, () => server.run('for ($end = microtime(true) + 0.5; microtime(true) < $end;);'));
      ok(phpThreads(server) <= 4, `${phpThreads(server)} threads`);
    });

    test('past queue_timeout a request gets 503, and does not run', async (t) => {
      const server = await serveApp(t, mode, {
        args: ['--workers', '1'],
        env: { EPHPM_SERVER__QUEUE_TIMEOUT: '200ms' },
      });
      const holding = server.run("mark('holding'); wait_for('go');");
      await marked(server, 'holding');
      const { status, headers } = await server.run("mark('ran');");
      deepEqual([status, headers['retry-after']], [503, '1']);
      await server.logged(/Requests are being refused/);
      mark(server, 'go');
      await holding;
      deepEqual([await server.text('/'), isMarked(server, 'ran')], ['1', false]);
    });

    test('a full queue answers 503 at once, and empties when its clients leave', async (t) => {
      const server = await serveApp(t, mode, { args: ['--workers', '1'], env: { EPHPM_SERVER__QUEUE_TIMEOUT: '0' } });
      const holding = server.run("mark('holding'); wait_for('go');");
      await marked(server, 'holding');
      const queued = await connectMany(t, server, 4097, get('/', runHeader("mark('ran');")));
      await eventually(() => queued.some((one) => /^HTTP\/1\.1 503.*Retry-After/s.test(one.received())));
      equal(queued.filter((one) => one.received() !== '').length, 1);
      for (const { socket } of queued) socket.end();
      await Promise.all(queued.map(({ closed }) => closed));
      await server.send('/_ephpm/health');
      mark(server, 'go');
      await holding;
      await eventually(async () => (await server.text('/')) === '1');
      ok(!isMarked(server, 'ran'));
    });

    test('a full temp folder gives an error, never part of a body', async (t) => {
      const temp = tempDir();
      const mount = `mount -t tmpfs -o size=3m tmpfs ${temp} && exec "$@"`;
      const launcher = ['unshare', '--map-root-user', '--mount', 'sh', '-c', mount, 'sh', process.execPath];
      const server = await serveApp(t, mode, { launcher, env: { TMPDIR: temp } });
      const show =
        "json([strlen(file_get_contents('php://input')), strlen($_POST['a'] ?? ''), $_FILES['f']['error'] ?? null]);";
      equal((await server.run(show, { body: Buffer.alloc(4 << 20) })).status, 500);
      await server.logged(/ENOSPC/);

      // These fit once, and would not if PHP made a copy.
      const body = `a=${'x'.repeat(2 << 20)}`;
      const form = { 'Content-Type': 'application/x-www-form-urlencoded' };
      for (const [options, expected] of [
        [{ method: 'PUT', body }, [body.length, 0, null]],
        [{ body, headers: form }, [body.length, 2 << 20, null]],
        [multipart({ f: Buffer.from(body) }), [0, 0, 7]],
      ]) {
        const { text } = await eventually(() =>
          server.run(show, options).then((answer) => answer.status === 200 && answer),
        );
        deepEqual(JSON.parse(text), expected);
      }
    });
  });
}

test('at the connection limit an idle connection makes room, and with none idle a client gets 503', async (t) => {
  // 250 descriptors allow 100 connections.
  const server = await serveApp(t, 'classic', {
    launcher: ['sh', '-c', 'ulimit -n 250 && exec "$@"', 'sh', process.execPath],
  });
  const upload = 'POST / HTTP/1.1\r\nHost: t\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n';
  const [idle] = await connectMany(t, server, 1, '');
  const busy = await connectMany(t, server, 100, upload);
  await Promise.all([idle.closed, ...busy.map((one) => one.until(/100 Continue/))]);
  match(await server.text('/'), /^503 .*Too many connections/s);
  for (const { socket } of busy) socket.destroy();
  await eventually(async () => (await server.text('/')) === '1');
});

test('connections that come in one burst count towards the limit', async (t) => {
  const server = await serveApp(t, 'classic', { launcher: ['prlimit', '--nofile=250', process.execPath] });
  const upload = 'POST / HTTP/1.1\r\nHost: t\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n';
  process.kill(servingPid(server), 'SIGSTOP');
  const busy = await connectMany(t, server, 100, upload).finally(() => process.kill(servingPid(server), 'SIGCONT'));
  await Promise.all(busy.map((one) => one.until(/100 Continue/)));
  // One that left after its 503 would make room for another.
  const late = await connectMany(t, server, 40, upload, { allowHalfOpen: true });
  await eventually(() => late.every(({ socket, received }) => !socket.readable || received() !== ''));
  const refused = late.filter(({ received }) => received().includes(' 503 '));
  const admitted = late.filter(({ received }) => received().includes('100 Continue'));
  for (const { socket } of [...busy, ...late]) socket.destroy();
  deepEqual([admitted.length, refused.length], [0, Math.ceil(100 * 1.1) - 100]);
});

test('pool sizes come from memory, unless a size was given', () => {
  const sizeOf = (toml, num = 0, gigabytes = 256) =>
    poolSize(loadConfig({ cwd: tempDir({ 'ephpm.toml': `[server]\n${toml}` }), env: {} }), num, gigabytes * GIGABYTE);
  const { min } = sizeOf('');
  deepEqual(
    [sizeOf('').max, sizeOf('', 0, 8).max, sizeOf('', 0, 0.25).max],
    [64, 32, min].map((max) => Math.max(min, max)),
  );
  deepEqual(
    [sizeOf('workers = 3'), sizeOf('', 5), sizeOf('workers = 3\nmax_workers = 9', 5), sizeOf('max_workers = 2')].map(
      Object.values,
    ),
    [
      [3, 3],
      [5, 5],
      [5, 9],
      [2, 2],
    ],
  );
});

test('extra threads that cannot boot leave the server ready, and are the first to go', async (t) => {
  const oneOnly =
    "<?php const VERSION = 1; flock($lock = fopen('lock', 'c'), LOCK_EX | LOCK_NB) or exit('no connection left');";
  const server = await serveApp(t, 'worker', {
    files: { 'version.php': oneOnly },
    args: ['--workers', '1'],
    env: { EPHPM_SERVER__MAX_WORKERS: '2' },
  });
  const answers = times(3, () => server.run("$GLOBALS['kept'] = 'yes'; wait_for('go');"));
  await server.logged(/failed to boot/);
  mark(server, 'go');
  for (const { status } of await answers) equal(status, 200);
  await eventually(() => phpThreads(server) === 1);
  deepEqual(
    [(await server.send('/_ephpm/ready')).status, (await server.run("echo $GLOBALS['kept'];")).text],
    [200, 'yes'],
  );
});
