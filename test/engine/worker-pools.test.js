// @tags sanitize branches
import { deepEqual, doesNotMatch, equal, match, notEqual } from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir, writeFiles } from '../support/files.js';
import { phpThreads } from '../support/proc.js';
import { ephpm, ephpmBin, eventually } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';
import { serve } from '../support/server.js';
import { serveWorker } from '../support/worker.js';

const NAMED = (name) =>
  `<?php while (frankenphp_handle_request(function () { echo '${name} ', $_SERVER['SCRIPT_NAME'], $_SERVER['PATH_INFO'] ?? '', ' ', getenv('WHO'), $_SERVER['FRANKENPHP_WORKER']; }));`;
const CLASSIC = `<?php echo 'classic', $_SERVER['FRANKENPHP_WORKER'] ?? '';
  try { frankenphp_handle_request(fn () => 1); } catch (RuntimeException) { echo ' refused'; }`;

async function answers(server, expected) {
  for (const [path, text] of Object.entries(expected)) equal(await server.text(path), text, path);
}

test('a worker outside the root takes the front controller, and classic threads start when needed', async (t) => {
  const files = { 'worker.php': NAMED('main'), 'www/a.txt': 'static', 'www/other.php': CLASSIC };
  const server = await serve({
    files,
    args: ['www', '--worker', 'worker.php', '--workers', '3'],
    env: { FRANKENPHP_WORKER: 'stale' },
  });
  t.after(server.stop);
  await answers(server, {
    '/': 'main /index.php 1',
    '/a/b': 'main /index.php 1',
    '/index.php/c': 'main /index.php/c 1',
    '/a.txt': 'static',
  });
  equal(phpThreads(server), 3);
  await answers(server, { '/other.php': 'classic refused' });
  equal(phpThreads(server), 4);
});

test('each [[worker]] has its own pool and environment, and its source is never sent', async (t) => {
  const toml = `[php]\nenv = { WHO = "all" }
    [[worker]]\nfile = "public/api.php"\nnum = 2\nenv = { WHO = "api" }
    [[worker]]\nfile = "public/index.php"\nnum = 1
    [[worker]]\nfile = "public/odd.html"\nnum = 1\nname = "odd"`;
  const files = {
    'ephpm.toml': toml,
    'public/index.php': NAMED('front'),
    'public/api.php': NAMED('api'),
    'public/odd.html': NAMED('odd'),
  };
  const server = await serve({ files });
  t.after(server.stop);
  await answers(server, {
    '/x': 'front /index.php all1',
    '/api.php/v1': 'api /api.php/v1 api1',
    '/odd.html': '404 Not Found\n',
  });
  deepEqual([server.started.workers, phpThreads(server)], [{ 'api.php': 2, 'index.php': 1, odd: 1 }, 4]);
  equal((await server.logged(/No URL leads to this worker/)).worker, 'odd');
});

test("FrankenPHP's variable and command work", async (t) => {
  const files = { 'public/index.php': NAMED('front') };
  const byVariable = await serve({ files, env: { FRANKENPHP_CONFIG: 'worker ./public/index.php 3' } });
  t.after(byVariable.stop);
  const command = [
    process.execPath,
    ephpmBin,
    'php-server',
    '--worker',
    'public/index.php,2',
    '--root',
    'public',
    '--listen',
    '127.0.0.1:0',
    '-v',
    '-a',
  ];
  const byCommand = await serve({ files, command });
  t.after(byCommand.stop);
  for (const server of [byVariable, byCommand]) await answers(server, { '/x': 'front /index.php 1' });
  deepEqual([phpThreads(byVariable), phpThreads(byCommand)], [3, 2]);
  await byCommand.logged(/^request$/);
});

test("a putenv reaches the script's children, and no other thread", async (t) => {
  const worker = await serveWorker({ args: ['--workers', '2'], env: { A: 'start' } });
  t.after(worker.stop);
  const show = "json([getenv('A'), exec('echo $A'), $_SERVER['A']]);";
  const changing = worker.value(`putenv('A=own'); mark('put'); wait_for('seen'); ${show}`);
  await marked(worker, 'put');
  deepEqual(await worker.value(show), ['start', 'start', 'start']);
  mark(worker, 'seen');
  deepEqual(await changing, ['own', 'own', 'start']);
});

test('worker_max_requests recycles between requests, and drops none', async (t) => {
  const worker = await serveWorker({
    args: ['--workers', '2'],
    env: { EPHPM_SERVER__WORKER_MAX_REQUESTS: '5' },
    after: "echo 'left the loop';",
  });
  t.after(worker.stop);
  const boots = await Promise.all(Array.from({ length: 200 }, worker.boot));
  for (const boot of boots) match(boot, /^[\da-f.]+$/);
  equal(Math.max(...boots.map((boot) => boots.filter((other) => other === boot).length)), 5);
  await worker.logged(/^left the loop$/);
});

test('a worker that leaks is recycled before memory_limit, whatever the size of the leak', async (t) => {
  const worker = await serveWorker({ env: { EPHPM_PHP__MEMORY_LIMIT: '32M' } });
  t.after(worker.stop);
  for (const [bytes, requests] of [
    [200_000, 400],
    [9_000_000, 20],
  ]) {
    await worker.run('exit;');
    const boot = await worker.boot();
    for (let i = 0; i < requests; i++)
      equal((await worker.run(`$GLOBALS['leak'][] = str_repeat('x', ${bytes});`)).status, 200);
    notEqual(await worker.boot(), boot);
  }
  await worker.logged(/nears memory_limit/);
});

test('SIGTERM lets workers finish their request and leave their loop, even one that ignores false', async () => {
  const worker = await serveWorker({ after: "mark('cleaned-up'); for (;;) frankenphp_handle_request(fn () => 1);" });
  const answer = worker.run("mark('running'); wait_for('go'); echo 'finished';");
  await marked(worker, 'running');
  const ended = worker.stop();
  mark(worker, 'go');
  equal((await answer).text, 'finished');
  doesNotMatch((await ended).stdout, /cut off/);
  await marked(worker, 'cleaned-up');
});

test("a worker that cannot boot ends serve with PHP's error, after six tries", async () => {
  const attempt = "<?php file_put_contents('tries', '.', FILE_APPEND);";
  await Promise.all(
    [
      [`${attempt} error_reporting(0); require 'lib.php';`, /PHP Parse error: .* in .*lib\.php on line 2\n$/],
      [`${attempt}\nthrow new Exception('no database');`, /Uncaught Exception: no database.*worker\.php on line 2\n$/s],
      [
        `${attempt} exit('Run composer install');`,
        /without calling frankenphp_handle_request\(\)\. It printed:\nRun composer install\n$/,
      ],
    ].map(async ([code, pattern]) => {
      const cwd = tempDir({ 'worker.php': code, 'lib.php': '<?php\nsyntax error' });
      const result = await ephpm(['serve', '--listen', '127.0.0.1:0', '--worker', 'worker.php'], { cwd });
      match(result.stderr, pattern);
      deepEqual([result.code, readFileSync(join(cwd, 'tries'), 'utf8')], [1, '......']);
    }),
  );
  const missing = await ephpm(['serve', '--worker', 'none.php']);
  match(missing.stderr, /^--worker: the worker script .*none\.php does not exist/);
  equal(missing.code, 2);
});

test('a worker that stops booting later gives 503 with no details, and recovers', async (t) => {
  const worker = await serveWorker({ before: "if (file_exists('down')) throw new Exception('secret');" });
  t.after(worker.stop);
  writeFiles(worker.dir, { down: '' });
  await worker.run('exit;');
  const { status, headers, text } = await worker.run('');
  deepEqual(
    [status, headers['retry-after'], text],
    [503, '1', '503 Service Unavailable\nThe application is not ready.\n'],
  );
  rmSync(join(worker.dir, 'down'));
  await eventually(async () => (await worker.run('')).status === 200);
});

test('a worker that ends with an error says so in the log, whatever log_errors is, and one that ends well does not', async (t) => {
  const server = await serveWorker({ files: { 'php.ini': 'log_errors=0' } });
  t.after(server.stop);
  for (const code of ['throw new Error("survived");', 'exit;', 'exit(3);', 'trigger_error("no luck", E_USER_ERROR);'])
    await server.run(code);
  await server.boot();
  await server.stop();
  const reports = server.logs().filter(({ level }) => level === 'error');
  deepEqual(
    reports.map(({ msg }) => msg.replace(server.dir, '').replace(/ in \/.*/, '')),
    ['3', '255: PHP Fatal error:  no luck'].map((end) => `The worker script /worker.php ended with exit status ${end}`),
  );
});

test('a worker script may start with #!', async (t) => {
  const files = {
    'worker.php': `#!/usr/bin/env php\n${NAMED('main').replace('<?php', '<?php declare(strict_types=1);')}`,
  };
  const server = await serve({ files, args: ['--worker', 'worker.php'] });
  t.after(server.stop);
  await answers(server, { '/a': 'main /index.php 1' });
  doesNotMatch(server.output.stdout, /usr\/bin\/env/);
});
