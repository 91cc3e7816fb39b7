// @tags sanitize
import { equal, match, ok } from 'node:assert/strict';
import { renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { APP, MODES, modeFlags, STICKY_INI, serveApp, startLoad, version } from '../support/app.js';
import { tempDir, writeFiles } from '../support/files.js';
import { isAlive, servingPid, servingPids } from '../support/proc.js';
import { ephpm, eventually } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';
import { get } from '../support/server.js';
import { reload } from './support.js';

for (const mode of MODES) {
  describe(mode, () => {
    test('a full OPcache harms no running request, and gets a new process', async (t) => {
      const ini = `${STICKY_INI}opcache.memory_consumption=16\nopcache.interned_strings_buffer=1`;
      const slow = "<?php mark('running'); wait_for('go'); echo 'still ', VERSION;";
      const server = await serveApp(t, mode, {
        files: { 'php.ini': ini, 'slow.php': slow, 'big.php': `<?php return [${'[1,2],'.repeat(9000)}];` },
      });
      const old = servingPid(server);
      const running = server.run("require 'slow.php';");
      await marked(server, 'running');
      const load = startLoad(t, server, { clients: 2 });
      await server.run("for ($i = 0; $i < 40; $i++) { require 'big.php'; opcache_invalidate('big.php', true); }");
      await server.logged(/Replacing a serving process: OPcache is full/);
      await eventually(
        async () => (await server.run("json(opcache_get_status(false)['restart_pending']);")).text === 'false',
      );
      mark(server, 'go');
      equal((await running).text, 'still 1');
      await eventually(() => !isAlive(old));
      await load.expectNoFailure();
    });

    test('a running request finishes, and idle and half-sent connections stay open', async (t) => {
      const server = await serveApp(t, mode);
      const old = servingPid(server);
      const [unused, idle, halfway] = await Promise.all([1, 2, 3].map(server.connect));
      idle.write(get('/'));
      await idle.until(/\r\n\r\n1$/);
      halfway.write('GET / HTTP/1.1\r\nHo');
      const running = server.run("mark('running'); wait_for('go'); echo VERSION;");
      await marked(server, 'running');

      writeFiles(server.dir, { 'version.php': version(2) });
      server.child.kill('SIGHUP');
      await server.logged(/^Reloaded$/);
      halfway.write('st: test\r\n\r\n');
      match(await halfway.closed, /^HTTP\/1\.1 200.*Connection: close/s);
      mark(server, 'go');
      equal((await running).text, '1');
      await eventually(() => !isAlive(old));
      for (const connection of [unused, idle]) {
        connection.write(get('/'));
        await connection.until(/\r\n\r\n2$/);
        connection.socket.destroy();
      }
    });

    test('a reload follows a `current` symlink, from inside it too, and reads the new configuration', async (t) => {
      const release = (n) => ({
        [`r${n}/public/index.php`]: APP,
        [`r${n}/public/version.php`]: version(n),
        [`r${n}/php.ini`]: `${STICKY_INI}precision=${n}`,
        [`r${n}/ephpm.toml`]: `[php]\nenv = { RELEASE = "${n}" }`,
      });
      const base = tempDir({ ...release(1), ...release(2), current: { link: 'r1' } });
      const dir = join(base, 'current');
      const server = await serveApp(t, 'classic', {
        dir,
        args: modeFlags(mode, 'public/index.php'),
        env: { PWD: dir },
      });
      const show = async () => (await server.run("echo VERSION, ini_get('precision'), getenv('RELEASE');")).text;
      symlinkSync('r2', join(base, 'next'));
      renameSync(join(base, 'next'), dir);
      equal(await show(), '111');
      process.kill(servingPid(server), 'SIGKILL');
      await server.logged(/died with SIGKILL/);
      equal(await show(), '111');
      await reload(server, { cwd: join(base, 'r2') });
      rmSync(join(base, 'r1'), { recursive: true });
      equal(await show(), '222');
      await reload(server, { cwd: dir });
    });
  });
}

test('a reload that cannot work leaves the old server, and gives the reason', async (t) => {
  const server = await serveApp(t, 'worker');
  const load = startLoad(t, server, { clients: 2 });
  const old = servingPids(server);
  for (const [files, code, pattern] of [
    [{ 'ephpm.toml': '[server]\nwokers = 1' }, 2, /^ephpm.toml:2: unknown key server.wokers/],
    [{ 'ephpm.toml': '[server]\nuser = "nobody"' }, 2, /server.user has changed, which needs a restart/],
    [{ 'ephpm.toml': '', 'version.php': '<?php\nsyntax error' }, 1, /Parse error.*version.php on line 2/],
  ]) {
    writeFiles(server.dir, files);
    const result = await ephpm(['reload'], { cwd: server.dir });
    match(result.stderr, pattern);
    equal(result.code, code);
  }
  await eventually(() => String(servingPids(server)) === String(old));
  await server.logged(/The reload failed/);
  await load.expectNoFailure();
});

test('reloads that overlap all succeed, and server.processes can change', async (t) => {
  const server = await serveApp(t, 'worker', { files: { 'ephpm.toml': '' } });
  writeFiles(server.dir, { 'ephpm.toml': '[server]\nprocesses = 3' });
  await Promise.all([1, 2, 3].map(() => reload(server)));
  await eventually(() => servingPids(server).length === 3);
  const seen = new Set();
  await eventually(async () => {
    for (const { text } of await Promise.all(Array.from({ length: 30 }, () => server.run('echo getmypid();'))))
      seen.add(text);
    return seen.size === 3;
  });
});

test('an old process that will not finish is cut off at shutdown_timeout', async (t) => {
  const server = await serveApp(t, 'classic', { env: { EPHPM_SERVER__SHUTDOWN_TIMEOUT: '300ms' } });
  const stuck = server.run("mark('running'); sleep(600);").catch((error) => error.code);
  await marked(server, 'running');
  await reload(server);
  equal(await stuck, 'ECONNRESET');
  ok(await server.logged(/still running at server.shutdown_timeout/));
});

test('a worker may call opcache_reset() as it boots', async (t) => {
  const server = await serveApp(t, 'worker', { files: { 'version.php': `${version(1)} opcache_reset();` } });
  equal(await server.text('/'), '1');
});

test('pipelined requests are all answered across a reload', async (t) => {
  const server = await serveApp(t, 'classic');
  const connection = await server.connect();
  connection.write(get('/', `X-Run: ${btoa("mark('running'); wait_for('go');")}\r\n`) + get('/') + get('/'));
  await marked(server, 'running');
  await reload(server);
  mark(server, 'go');
  equal((await connection.closed).match(/HTTP\/1\.1 200/g).length, 3);
});
