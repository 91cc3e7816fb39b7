import { deepEqual, doesNotMatch, equal, match, ok } from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { APP, serveApp, version } from '../support/app.js';
import { projectDir, tempDir } from '../support/files.js';
import { childrenOf, isAlive, servingPid, statusField } from '../support/proc.js';
import { ephpm, ephpmBin, eventually, freePort, run, start } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';
import { get, httpRequest, serve } from '../support/server.js';

const isRoot = process.getuid() === 0;

test('--daemon returns once it serves, and stop returns once it has gone', async (t) => {
  const cwd = tempDir({ 'index.php': APP, 'version.php': version(1) });
  const env = { XDG_STATE_HOME: tempDir() };
  const args = ['serve', '--daemon', '--pid-file', 'run.pid', '--listen', '127.0.0.1:0', '--worker', 'index.php'];
  const started = await ephpm(args, { cwd, env });
  const pid = Number(readFileSync(join(cwd, 'run.pid'), 'utf8'));
  t.after(() => isAlive(pid) && process.kill(pid));
  const [, port, shownPid, log] = /:(\d+), with pid (\d+)\.\nLog: (.*)\n$/.exec(started.stdout);
  deepEqual(
    [started.code, Number(shownPid), (await httpRequest({ host: '127.0.0.1', port, path: '/' })).text],
    [0, pid, '1'],
  );

  const second = await ephpm(args, { cwd, env });
  match(second.stderr, new RegExp(`running already, with pid ${pid}`));
  equal(second.code, 1);

  equal((await ephpm(['stop', '--pid-file', join(cwd, 'run.pid')])).code, 0);
  deepEqual([isAlive(pid), existsSync(join(cwd, 'run.pid'))], [false, false]);
  match(readFileSync(log, 'utf8'), /is listening.*Stopped/s);
});

test('a daemon that cannot start says why', async () => {
  const cwd = tempDir({ 'worker.php': '<?php\nsyntax error', 'notes.txt': 'mine' });
  const daemon = (...args) =>
    ephpm(['serve', '--daemon', '-l', '127.0.0.1:0', ...args], { cwd, env: { XDG_STATE_HOME: cwd } });
  const { code, stderr } = await daemon('--worker', 'worker.php', '--pid-file', 'run.pid');
  match(stderr, /Parse error.*worker.php on line 2/);
  deepEqual([code, existsSync(join(cwd, 'run.pid'))], [1, false]);
  match((await daemon('--pid-file', 'notes.txt')).stderr, /notes.txt: it holds something else/);
  equal(readFileSync(join(cwd, 'notes.txt'), 'utf8'), 'mine');
});

test("commands reach this project's server and no other, and a stale pid file signals nobody", async (t) => {
  const first = await serveApp(t, 'classic', { files: { 'ephpm.toml': '', 'stale.pid': String(process.pid) } });
  const second = await serveApp(t, 'classic', { dir: first.dir });
  for (const [args, cwd, pattern] of [
    [['stop'], tempDir(), new RegExp(`^No ephpm is running for .*--pid ${first.started.pid} `, 's')],
    [['stop'], first.dir, /^Several servers are running/],
    [['reload', '--pid-file', 'stale.pid'], first.dir, /^No ephpm is running with pid/],
    [['reload', '--pid-file', 'none.pid'], first.dir, /none.pid does not exist/],
  ]) {
    const { code, stderr } = await ephpm(args, { cwd });
    match(stderr, pattern);
    equal(code, 1);
  }
  equal((await ephpm(['stop', '--pid', String(second.started.pid)])).stdout, `Stopped ${second.url}\n`);
  equal((await ephpm(['stop', '--config', join(first.dir, 'ephpm.toml')])).stdout, `Stopped ${first.url}\n`);
  deepEqual([(await first.ended).code, (await second.ended).code], [0, 0]);
});

test('ready means that workers have booted and the server is not stopping; health needs no thread', async (t) => {
  const port = await freePort();
  const dir = tempDir({ 'index.php': APP, 'version.php': `${version(1)} wait_for('boot');` });
  const statusOf = (probe) =>
    httpRequest({ host: '127.0.0.1', port, path: `/_ephpm/${probe}` }).then(
      ({ status }) => status,
      () => 0,
    );
  const starting = serveApp(t, 'worker', { dir, args: ['--listen', `127.0.0.1:${port}`, '--workers', '1'] });
  await eventually(async () => (await statusOf('health')) === 200);
  equal(await statusOf('ready'), 503);
  mark({ dir }, 'boot');
  const server = await starting;

  const holding = server.run("mark('holding'); wait_for('go');");
  await marked(server, 'holding');
  deepEqual([await statusOf('health'), await statusOf('ready')], [200, 200]);
  const probe = await server.connect();
  probe.write(get('/_ephpm/ready').slice(0, -2));
  await statusOf('health');
  void server.stop();
  await eventually(async () => (await statusOf('health')) === 0);
  probe.write('\r\n');
  match(await probe.closed, /^HTTP\/1\.1 503.*stopping/s);
  mark(server, 'go');
  await holding;
});

test('as PID 1 it reaps orphans, reloads, and stops on SIGTERM', async () => {
  const cwd = tempDir({ 'index.php': "<?php for ($i = 0; $i < 20; $i++) exec('true &'); echo posix_getppid();" });
  const port = await freePort();
  const container = ['unshare', '--map-root-user', '--pid', '--fork', '--kill-child', '--mount-proc'];
  const { child, output, ended } = start(
    [...container, process.execPath, ephpmBin, 'serve', '-l', `127.0.0.1:${port}`],
    { cwd },
  );
  await eventually(() => output.stdout.includes('is listening') || child.exitCode !== null);
  const [init] = childrenOf(child.pid);
  equal((await httpRequest({ host: '127.0.0.1', port, path: '/' })).text, '1');
  equal((await ephpm(['reload'], { cwd })).code, 0);
  await eventually(() => childrenOf(init).length === 1);
  process.kill(init, 'SIGTERM');
  equal((await ended).code, 0);
});

test('a user id with no account and no home serves, and is told what cannot be stored', async (t) => {
  const launcher = ['unshare', '--map-user=54321', 'env', '-u', 'HOME', '-u', 'XDG_STATE_HOME', process.execPath];
  // The id stands for ours, which may be root's, which could create any folder.
  const readOnly = [
    'unshare',
    '--map-root-user',
    '--mount',
    'sh',
    '-c',
    'mount -o remount,bind,ro / && exec "$@"',
    'sh',
  ];
  const command = (...args) => [...readOnly, ...launcher, ephpmBin, ...args];
  const server = await serve({ files: { 'index.php': 'up' }, command: command('serve') });
  t.after(server.stop);
  equal(await server.text('/'), 'up');
  await server.logged(/nonexistent.*node-api\.token cannot be used.*Set node_api\.secret/);
  const { code, stderr } = await run(command('serve', '-l', '0'), {
    cwd: tempDir({ 'ephpm.toml': '[tls]\nauto = true\ndomains = ["localhost"]' }),
  });
  deepEqual([code, /tls\.storage/.test(stderr), /^ +at /m.test(stderr)], [2, true, false], stderr);
  equal((await run(command('ext', 'list'))).code, 0);
});

test('an unknown server.user is refused', async () => {
  const { code, stderr } = await ephpm(['serve'], {
    cwd: tempDir({ 'ephpm.toml': '[server]\nuser = "no-such-user"' }),
  });
  deepEqual([code, stderr], [2, 'ephpm.toml:2: server.user: there is no user no-such-user.\n']);
});

// Only root can become another user, so each kind of machine tests its own half.
if (isRoot) {
  test('as root with no server.user, it warns', async (t) => {
    equal((await (await serveApp(t, 'classic')).logged(/PHP is running as root/)).level, 'warn');
  });

  test('server.user drops every privilege before a worker boots, and after a reload too', async (t) => {
    const dir = tempDir({ 'index.php': APP, 'version.php': '<?php define("VERSION", posix_geteuid());' });
    const env = { EPHPM_SERVER__USER: 'nobody' };
    match(
      (await ephpm(['serve', '-l', '127.0.0.1:0'], { cwd: dir, env })).stderr,
      /nobody \(server.user\) cannot read/,
    );
    chmodSync(dir, 0o755);
    const server = await serveApp(t, 'worker', { dir, env });
    for (const reloaded of [false, true]) {
      if (reloaded) equal((await ephpm(['reload'], { cwd: dir })).code, 0);
      await eventually(() => childrenOf(server.started.pid).length === 1);
      const ids = ['Uid', 'Gid', 'Groups', 'CapEff'].flatMap((name) =>
        statusField(servingPid(server), name).trim().split(/\s+/),
      );
      deepEqual(new Set(ids), new Set(['65534', '0000000000000000']));
      equal(
        (await server.run("echo VERSION, getenv('USER'), (int) opcache_get_status(false)['opcache_enabled'];")).text,
        '65534nobody1',
      );
    }
    doesNotMatch(server.output.stdout, /running as root/);
  });

  test("another user cannot command root's server", async (t) => {
    const server = await serveApp(t, 'classic');
    const code = `import { command, listSupervisors } from '${projectDir}dist/src/server/control/client.js';
      const ours = listSupervisors().find(({ pid }) => pid === ${server.started.pid});
      process.setuid(65534);
      for (const target of [ours, { ...ours, uid: 65534 }]) await command(target, 'stop').catch(({ message }) => console.log(message));`;
    match(
      (await run([process.execPath, '--input-type=module', '-e', code])).stdout,
      /belongs to another user.*\n.*did not answer/,
    );
    ok((await server.text('/')) === '1');
  });
} else {
  test('server.user without root only warns', async (t) => {
    const server = await serveApp(t, 'classic', { env: { EPHPM_SERVER__USER: 'root' } });
    equal((await server.logged(/server.user has no effect/)).level, 'warn');
  });
}
