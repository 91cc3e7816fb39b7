// @tags sanitize branches slow
// Preloading, the JIT, and what a start that fails says.
import { deepEqual, equal, match } from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { userInfo } from 'node:os';
import { test } from 'node:test';
import { nodeRelease } from '../../dist/scripts/lib/third-party.js';
import { MODES, STICKY_INI, serveApp } from '../support/app.js';
import { phpBuild, tempDir, writeFiles } from '../support/files.js';
import { servingPid } from '../support/proc.js';
import { ephpm } from '../support/processes.js';
import { serve } from '../support/server.js';

/** As root, OPcache preloads in a child process for another user, and in its own for root. */
const USERS = ['nobody', userInfo().username];

function preloading(user, code, ini = '') {
  const dir = tempDir({ 'early.php': `<?php ${code}`, 'index.php': '<?php echo Early::answer(), early();' });
  chmodSync(dir, 0o755);
  writeFiles(dir, {
    'php.ini': `opcache.preload=${dir}/early.php\n${user ? `opcache.preload_user=${user}` : ''}\n${ini}`,
  });
  return dir;
}
const EARLY =
  'class Early { static int $n = 40; static function answer() { return ++self::$n; } } function early() { return "!"; }';

for (const major of [20, 24]) {
  test(`on Node ${major}, preloaded code is there on every thread, whoever preloads it`, async (t) => {
    for (const user of USERS) {
      const server = await serve({ dir: preloading(user, EARLY), launcher: [await nodeRelease(major)] });
      t.after(server.stop);
      deepEqual(await Promise.all(Array.from({ length: 12 }, () => server.text('/'))), Array(12).fill('41!'));
    }
  });
}

test("a start that fails gives PHP's reason once, wherever PHP's errors are logged", async () => {
  const cases = [
    ...USERS.flatMap((user) => [
      [preloading(user, 'throw new Exception("no luck");', 'log_errors=0'), /Uncaught Exception: no luck/g],
      [preloading(user, 'class {'), /PHP Parse error: .* in .*early\.php on line 1/g],
    ]),
    [preloading(USERS[0], 'exit(3);'), /opcache\.preload calls exit\(\)/g],
    [
      preloading(USERS[0], '', 'opcache.preload=/none.php\nerror_log=/dev/null'),
      /Failed opening required '\/none\.php'/g,
    ],
    [tempDir({ 'php.ini': 'safe_mode=1' }), /Directive 'safe_mode' is no longer available/g],
    [
      tempDir({ 'php.ini': 'opcache.memory_consumption=8\nopcache.interned_strings_buffer=32' }),
      /Insufficient shared memory/g,
    ],
    ...(process.getuid() === 0 ? [[preloading('no-such-user', ''), /failed to getpwnam\("no-such-user"\)/g]] : []),
  ];
  for (const [cwd, reason] of cases) {
    const { code, stdout, stderr } = await ephpm(['serve', '--listen', '0'], { cwd });
    match(stderr, /^PHP failed to start:\n/);
    deepEqual([code, stderr.match(reason)?.length], [1, 1], stdout + stderr);
  }
});

test('a reload that PHP refuses gives the reason to whoever asked, and so does doctor', async (t) => {
  const server = await serve({ dir: preloading(USERS[0], EARLY) });
  t.after(server.stop);
  for (const [files, reason] of [
    [{ 'early.php': '<?php nothing();' }, /Call to undefined function nothing\(\)/],
    [{ 'php.ini': 'opcache.memory_consumption=8\nopcache.interned_strings_buffer=32' }, /Insufficient shared memory/],
  ]) {
    writeFiles(server.dir, files);
    match((await ephpm(['reload'], { cwd: server.dir })).stderr, reason);
    match((await ephpm(['doctor', '--no-scan'], { cwd: server.dir })).stdout, reason);
    equal(await server.text('/'), '41!');
  }
});

for (const mode of MODES) {
  test(`${mode}: the deadline stops a loop that the JIT has compiled, and the process lives`, async (t) => {
    for (const jit of ['tracing', 'function']) {
      const files = {
        'php.ini': `${STICKY_INI}opcache.jit=${jit}\nopcache.jit_buffer_size=32M`,
        'loop.php': '<?php function spin() { for ($i = 0; ; $i++) $x = $i % 3; }',
      };
      const server = await serveApp(t, mode, { files, env: { EPHPM_SERVER__REQUEST_TIMEOUT: '700ms' } });
      const pid = servingPid(server);
      equal((await server.run("require_once 'loop.php'; spin();")).status, 504);
      match((await server.logged(/The request ran for longer/)).msg, /loop\.php on line 1/);
      deepEqual(JSON.parse((await server.run("json([getmypid(), opcache_get_status(false)['jit']['on']]);")).text), [
        pid,
        true,
      ]);
    }
  });
}

test('serve and doctor say when a branch is past its support, and how to move on', async (t) => {
  const on = (day) => ({ NODE_OPTIONS: `--import=data:text/javascript,Date.now=()=>${Date.parse(day)}` });
  const branch = phpBuild.php.slice(0, 3);
  const end = { 8.2: 2026, 8.3: 2027, 8.4: 2028 }[branch];
  const warnings = async (day) => {
    const server = await serve({ env: on(day) });
    t.after(server.stop);
    await server.stop();
    return server.logs().filter(({ msg }) => /Security support/.test(msg));
  };
  deepEqual(await warnings(`${end}-12-31T23:00Z`), []);
  const [{ level, msg }, ...more] = await warnings(`${end + 1}-01-01T01:00Z`);
  deepEqual([level, more], ['warn', []]);
  const command = `scripts/setup --php-version ${branch === '8.4' ? '8.5' : '8.4'}`;
  match(msg, new RegExp(`^Security support for PHP ${branch} ended on ${end}-12-31\\. .*/${command}$`));
  const { stdout } = await ephpm(['doctor', '--no-scan'], {
    env: { ...on(`${end + 1}-01-02`), EPHPM_SERVER__LISTEN: '0' },
  });
  match(stdout, new RegExp(`^note +engine +Security support for PHP ${branch} ended.*\n +Fix: .*${command}$`, 'm'));
});
