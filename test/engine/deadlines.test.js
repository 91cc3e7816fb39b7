// @tags sanitize branches
import { deepEqual, equal, match, rejects } from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { after, describe, test } from 'node:test';
import { MODES, serveApp } from '../support/app.js';
import { tempDir } from '../support/files.js';
import { isAlive, servingPid } from '../support/proc.js';
import { ephpm, eventually } from '../support/processes.js';
import { isMarked, mark, marked } from '../support/scripts.js';

const silent = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
await once(silent, 'listening');
after(() => silent.close());
const { port } = silent.address();

const STUCK = {
  sleep: 'sleep(600);',
  loop: 'for (;;);',
  lock: "flock($a = fopen('lock', 'c'), LOCK_EX); flock($b = fopen('lock', 'c'), LOCK_EX);",
  socket: `fgets(fsockopen('127.0.0.1', ${port}));`,
  mysql: `new mysqli('127.0.0.1', port: ${port});`,
  // These two libraries reach our poll() through RTLD_DEEPBIND, which AddressSanitizer does not allow.
  ...(!process.env.VARIANT_ENV?.includes('ASAN_OPTIONS') && {
    postgres: `new PDO('pgsql:host=127.0.0.1;port=${port}');`,
    curl: `curl_exec(curl_init('http://127.0.0.1:${port}/'));`,
  }),
  command: "exec('exec sleep 600');",
  shutdown: 'register_shutdown_function(fn () => sleep(600)); sleep(600);',
};
// SQLite never returns to PHP from this, and makes no system call.
const UNSTOPPABLE =
  "(new PDO('sqlite::memory:'))->query('WITH RECURSIVE r AS (SELECT 1 UNION ALL SELECT 1 FROM r) SELECT count(*) FROM r');";
const options = { args: ['--workers', '1'], env: { EPHPM_SERVER__REQUEST_TIMEOUT: '700ms' } };

for (const mode of MODES) {
  describe(mode, () => {
    test('a stuck script gets 504 and a log line, and its thread comes back', async (t) => {
      const server = await serveApp(t, mode, options);
      const pid = String(servingPid(server));
      for (const [name, code] of Object.entries(STUCK)) {
        equal((await server.run(`${code} mark('went-on');`, { path: `/${name}` })).status, 504, name);
        equal((await server.run('echo getmypid();')).text, pid, name);
        const { script } = await eventually(() =>
          server.logs().find(({ msg, url }) => url === `/${name}` && /passed server.request_timeout/.test(msg)),
        );
        equal(script, `${server.dir}/index.php`);
      }
      match((await server.logged(/Fatal error: +The request ran for longer/)).msg, /on line 1$/);
      deepEqual(
        [isMarked(server, 'went-on'), server.logs().filter(({ msg }) => /cannot be interrupted/.test(msg))],
        [false, []],
      );
    });

    test('shutdown functions run, output that has begun is broken off, and background work ends too', async (t) => {
      const server = await serveApp(t, mode, options);
      await rejects(
        server.run(
          "register_shutdown_function(fn () => mark('shutdown', connection_status() & 2)); echo 'a'; ob_flush(); flush(); sleep(600);",
        ),
        /aborted/,
      );
      equal(await marked(server, 'shutdown'), '2');
      equal((await server.run("echo 'early'; fastcgi_finish_request(); sleep(600);")).text, 'early');
      equal(await server.text('/'), '1');
    });

    test('a thread that cannot be interrupted costs its process, and no other request', async (t) => {
      const server = await serveApp(t, mode, options);
      const old = servingPid(server);
      equal((await server.run(UNSTOPPABLE)).status, 504);
      equal(await server.text('/'), '1');
      await server.logged(/Replacing a serving process: a thread is stuck/);
      await eventually(() => !isAlive(old));
      equal(await server.text('/'), '1');
      deepEqual(
        server.logs().filter(({ msg }) => /cut off|died/.test(msg)),
        [],
      );
    });
  });
}

test('a whole pipeline is ended with its request', async (t) => {
  const server = await serveApp(t, 'classic', options);
  equal((await server.run(`exec('sh -c "echo \\$\\$ > inner.mark; exec sleep 600" | cat');`)).status, 504);
  const inner = Number(await marked(server, 'inner'));
  await eventually(() => !isAlive(inner));
});

test("a script's timeout after its response is nobody else's", async (t) => {
  const server = await serveApp(t, 'classic', { env: { EPHPM_SERVER__REQUEST_TIMEOUT: '8s' } });
  await server.run('fastcgi_finish_request(); sleep(600);');
  // The ids of one slot come round after 1,023 requests.
  for (let i = 0; i < 1022; i++) await server.send('/');
  const later = server.run("wait_for('go'); echo 'unharmed';");
  await server.logged(/The request ran for longer/);
  mark(server, 'go');
  equal((await later).text, 'unharmed');
});

test('an idle worker has no deadline', async (t) => {
  const server = await serveApp(t, 'worker', options);
  await server.run("$GLOBALS['kept'] = 'yes';");
  await new Promise((resolve) => setTimeout(resolve, 1200));
  equal((await server.run("echo $GLOBALS['kept'];")).text, 'yes');
});

test('a worker that hangs as it boots ends serve', async () => {
  const cwd = tempDir({ 'worker.php': '<?php sleep(600);' });
  const { code, stderr } = await ephpm(['serve', '-l', '127.0.0.1:0', '--worker', 'worker.php'], {
    cwd,
    env: { EPHPM_SERVER__REQUEST_TIMEOUT: '100ms' },
  });
  match(stderr, /longer than server.request_timeout in .*worker.php on line 1/);
  equal(code, 1);
});
