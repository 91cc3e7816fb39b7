// @tags branches slow
import { deepEqual, equal, match, ok, rejects } from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CrashBackoff } from '../../dist/src/server/supervisor/crash-backoff.js';
import { APP, MODES, serveApp, startLoad, version } from '../support/app.js';
import { phpIsAtLeast, tempDir, writeFiles } from '../support/files.js';
import { isAlive, servingPid, servingPids } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';

const RECURSE = '$f = function () use (&$f) { array_map($f, [1]); }; $f();';
/** Freeing a long chain recurses where no PHP checks its stack. */
const SEGFAULT = `ini_set('memory_limit', -1); gc_disable();
  for ($i = 0, $chain = null; $i < 1_000_000; $i++) $chain = (object) ['next' => $chain]; unset($chain);`;

for (const mode of MODES) {
  describe(mode, () => {
    test('a segfault under load refuses no connection, and the log names the signal and the requests', async (t) => {
      const server = await serveApp(t, mode);
      const load = startLoad(t, server, { keepAlive: false });
      const bystander = rejects(server.run("mark('running'); sleep(600);", { path: '/bystander' }));
      await marked(server, 'running');
      await rejects(server.run(SEGFAULT, { path: '/culprit?a=1' }));
      await bystander;

      const { running } = await server.logged(/died with SIGSEGV\. Starting another\.$/);
      for (const url of ['/culprit?a=1', '/bystander']) {
        deepEqual(
          running.find((one) => one.url === url),
          { method: 'GET', url, script: `${server.dir}/index.php` },
        );
      }
      const before = load.answered();
      await eventually(() => load.answered() > before + 100);
      const failures = await load.stop();
      // Each client had one request in the process that died.
      ok(failures.length <= 8 && failures.every((code) => code === 'ECONNRESET' || code === 'EPIPE'), String(failures));
    });

    test('however far a script or its request passes memory_limit, it gets 500, and no other request is lost', async (t) => {
      const files = { 'php.ini': 'memory_limit=16M\nmax_input_vars=999999' };
      const server = await serveApp(t, mode, { files, args: ['--workers', '2'] });
      const bystander = server.run("mark('running'); wait_for('go'); echo getmypid();");
      await marked(server, 'running');
      const form = (body) => ({ headers: { 'Content-Type': 'application/x-www-form-urlencoded' }, body });
      const cases = [
        ['for ($a = []; ; ) $a[] = [1, rand()];'],
        ['random_bytes(20 << 20);'],
        ['random_bytes(1 << 30);'],
        [
          "session_id('a'); session_start(); register_shutdown_function(fn () => random_bytes(1 << 30)); random_bytes(1 << 40);",
        ],
        ["echo 'ran';", form(`a=${'x'.repeat(12 << 20)}`)],
        ["echo 'ran';", form(`a=${'x'.repeat(60 << 20)}`)],
        ["echo 'ran';", form(Array.from({ length: 100_000 }, (_, i) => `a${i}[][]=1`).join('&'))],
      ];
      for (const [index, [code, request]] of cases.entries()) {
        const { status, text } = await server.run(code, { path: `/${index}`, ...request });
        deepEqual([status, text], [500, ''], `case ${index}`);
        await eventually(() =>
          server.logs().some(({ url, msg }) => url === `/${index}` && /Allowed memory size/.test(msg)),
        );
        const after = "session_id('a'); session_start(); echo ini_get('memory_limit'), strlen(random_bytes(1 << 20));";
        equal((await server.run(after)).text, `16M${1 << 20}`);
      }
      mark(server, 'go');
      equal((await bystander).text, String(servingPid(server)));
    });

    test('with memory_limit on, runaway recursion is a fatal error and no crash', async (t) => {
      const server = await serveApp(t, mode, { args: ['--workers', '1'] });
      const pid = servingPid(server);
      for (const code of [RECURSE, 'echo new class { function __toString() { return "a$this"; } };', RECURSE]) {
        equal((await server.run(code)).status, 500);
      }
      await server.logged(/Maximum call stack size .*reached/);
      // From 8.3 on PHP throws an Error, in a fiber too.
      const caught = `try { ${RECURSE} } catch (Error) { echo 'caught'; }`;
      const thrice = `${caught} (new Fiber(function () { ${caught} }))->start(); ${caught}`;
      if (phpIsAtLeast('8.3')) equal((await server.run(thrice)).text, 'caught'.repeat(3));
      equal((await server.run('echo getmypid();')).text, String(pid));
    });
  });
}

test('of several processes, only the one that is killed loses its requests', async (t) => {
  const server = await serveApp(t, 'worker', { env: { EPHPM_SERVER__PROCESSES: '2' } });
  const running = server.run("mark('running', getmypid()); wait_for('go'); echo 'finished';");
  const busy = Number(await marked(server, 'running'));
  process.kill(
    servingPids(server).find((pid) => pid !== busy),
    'SIGKILL',
  );
  deepEqual((await server.logged(/died with SIGKILL/)).running, []);
  mark(server, 'go');
  equal((await running).text, 'finished');
  await eventually(() => servingPids(server).length === 2);
});

test('a crash loop backs off, and ends when its cause does', async (t) => {
  const server = await serveApp(t, 'worker');
  writeFiles(server.dir, { 'version.php': `<?php ${SEGFAULT}` });
  process.kill(servingPid(server), 'SIGKILL');
  match((await server.logged(/died with SIGSEGV\. Starting another in 0\.4 s/)).running[0].script, /index\.php$/);
  writeFiles(server.dir, { 'version.php': version(2) });
  await eventually(async () => (await server.text('/').catch(() => '')) === '2');
});

test('the waits grow to five seconds, and a process that lives resets them', () => {
  const backoff = new CrashBackoff();
  deepEqual(
    Array.from({ length: 11 }, () => backoff.next(0)),
    [0, 0, 0, 100, 200, 400, 800, 1600, 3200, 5000, 5000],
  );
  deepEqual([backoff.next(60_000), backoff.next(0)], [0, 0]);
});

test('after a crash, a worker that cannot boot gives 503 while the rest is served', async (t) => {
  const server = await serveApp(t, 'worker', { files: { 'a.txt': 'static' } });
  writeFiles(server.dir, { 'version.php': '<?php syntax error' });
  process.kill(servingPid(server), 'SIGKILL');
  await server.logged(/failed to boot/);
  const statuses = () =>
    Promise.all(
      ['/', '/a.txt', '/_ephpm/health', '/_ephpm/ready'].map(async (path) => (await server.send(path)).status),
    );
  deepEqual(await statuses(), [503, 200, 200, 503]);
  writeFiles(server.dir, { 'version.php': version(2) });
  await eventually(async () => (await statuses()).every((status) => status === 200));
});

test('a serving process that is sent SIGTERM is replaced without a gap, and no sleep is cut short', async (t) => {
  const server = await serveApp(t, 'classic');
  const old = servingPid(server);
  const load = startLoad(t, server, { clients: 2 });
  const sleeping = server.run("mark('running'); echo sleep(1);");
  await marked(server, 'running');
  process.kill(old, 'SIGTERM');
  equal((await sleeping).text, '0');
  await eventually(() => !isAlive(old));
  await load.expectNoFailure();
});

test('a process that dies while another is still booting is replaced', async (t) => {
  const staggered = `${version(1)} if (@mkdir('first')) mark('first', getmypid()); else wait_for('go');`;
  const dir = tempDir({ 'index.php': APP, 'version.php': staggered });
  const starting = serveApp(t, 'worker', { dir, args: ['--workers', '1'], env: { EPHPM_SERVER__PROCESSES: '2' } });
  const first = Number(await marked({ dir }, 'first'));
  await sleep(1000);
  process.kill(first, 'SIGKILL');
  mark({ dir }, 'go');
  const server = await starting;
  await server.logged(/died with SIGKILL/);
  await eventually(() => servingPids(server).length === 2 && !isAlive(first));
});
