import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { composer } from '../../dist/scripts/lib/third-party.js';
import { tempDir } from '../support/files.js';
import { ephpm, ephpmBin, eventually, run, start } from '../support/processes.js';

const php = async (args, options) => (await ephpm(['php', ...args], options)).stdout;

test('every promised extension is there', async () => {
  const wanted = `bcmath ctype curl dom exif fileinfo filter gd iconv intl mbstring mysqli openssl pcntl pdo_mysql pdo_pgsql
    pdo_sqlite phar posix readline session simplexml sockets sodium sqlite3 tokenizer xml xmlreader xmlwriter zip zlib`;
  const listed = (await php(['extensions'])).toLowerCase().split('\n');
  deepEqual(
    [...wanted.split(/\s+/), 'zend opcache'].filter((name) => !listed.includes(name)),
    [],
  );
  const gd = JSON.parse(await php(['eval', 'echo json_encode(gd_info())']));
  deepEqual([gd['JPEG Support'], gd['WebP Support'], gd['FreeType Support']], [true, true, true]);
});

test('subcommands and the alias', async () => {
  const cwd = tempDir({ 'args.php': '<?php echo json_encode($argv);' });
  equal(await php(['run', 'args.php', '--help', '', 'a b'], { cwd }), '["args.php","--help","","a b"]');
  equal(await php(['eval', '<?php echo $argv[1] // comment', '-v']), '-v');
  match(await php(['version']), /^PHP 8\.\d+\.\d+ \(cli\)/);
  match(await php(['info']), /Thread Safety => enabled/);
  match(await php(['repl'], { input: '$a = 6;\necho $a * 7;\n' }), /42/);
  match(await php(['--help']), /Usage: php/);
  equal((await ephpm(['php-cli', '-r', 'echo PHP_SAPI;'])).stdout, 'cli');
  equal((await ephpm(['php', 'run'])).code, 2);
});

test('ephpm version', async () => {
  const versions = JSON.parse((await ephpm(['version', '--json'])).stdout);
  deepEqual([versions.php, versions.node], [await php(['-r', 'echo PHP_VERSION;']), process.versions.node]);
  ok((await ephpm(['version'])).stdout.startsWith(`ephpm ${versions.ephpm} (PHP ${versions.php}`));
});

test('stdin, exit codes, and no limit on time', async () => {
  const input = Buffer.alloc(3 << 20, 'x');
  const { code, stdout } = await ephpm(['php', '-r', 'echo stream_get_contents(STDIN); exit(7);'], { input });
  deepEqual([code, stdout.length], [7, input.length]);
  equal(await php([], { input: "<?php echo ini_get('max_execution_time');" }), '0');
});

test('an error is shown once, and goes to stderr when it is not displayed', async () => {
  const shown = await ephpm(['php', '-r', "error_log('note'); nope();"]);
  match(shown.stdout, /Fatal error: Uncaught Error/);
  deepEqual([shown.code, shown.stderr], [255, 'note\n']);
  const hidden = await ephpm(['php', '-r', "ini_set('display_errors', 0); nope();"]);
  equal(hidden.stdout, '');
  match(hidden.stderr, /PHP Fatal error/);
});

test("arguments and variables keep their bytes; the caller's descriptors stay open, and Node's do not", async () => {
  const code =
    'echo bin2hex($argv[1] . getenv("V")), file_get_contents("php://fd/3"), count(preg_grep("/anon_inode/", @array_map("readlink", glob("/proc/self/fd/*"))));';
  const shell = `echo piped | V=$(printf '\\376') "$0" "$1" php -r '${code}' "$(printf '\\377')" 3<&0 </dev/null`;
  equal((await run(['sh', '-c', shell, process.execPath, ephpmBin])).stdout, 'fffepiped\n0');
});

test('signals reach the script, and end it when it has no handler', async () => {
  for (const [handler, expected] of [
    ['pcntl_async_signals(true); pcntl_signal(SIGTERM, fn () => exit(3));', [3, null]],
    ['', [null, 'SIGTERM']],
  ]) {
    const { child, output, ended } = start([
      process.execPath,
      ephpmBin,
      'php',
      '-r',
      `${handler} echo getmypid(); for (;;) usleep(9999);`,
    ]);
    equal(await eventually(() => output.stdout), String(child.pid));
    child.kill('SIGTERM');
    const { code, signal } = await ended;
    deepEqual([code, signal], expected);
  }
});

test('pcntl_fork, and children that start in the directory of chdir()', async () => {
  const code = `if (pcntl_fork() === 0) exit(5); pcntl_wait($status); echo pcntl_wexitstatus($status);
    chdir('/usr'); proc_close(proc_open(['pwd'], [], $pipes));`;
  equal(await php(['-r', code]), '5/usr\n');
});

test('code that is shared with the server can log, and is told that it is no worker', async () => {
  const code = `frankenphp_log("a\\n\\"b", FRANKENPHP_LOG_LEVEL_ERROR, ['n' => 1]); frankenphp_handle_request(fn () => 1);`;
  const { stdout, stderr } = await ephpm(['php', '-r', code]);
  deepEqual(JSON.parse(stderr), { level: 'error', context: { n: 1 }, msg: 'a\n"b' });
  match(stdout, /RuntimeException: .* not in worker mode/);
});

test('-d beats the configuration, and -n ignores it', async () => {
  const cwd = tempDir({ 'ephpm.toml': '[php]\nini_overrides = { precision = 5 }\nenv = { A = "é" }' });
  const show = ['-r', "echo ini_get('precision'), getenv('A');"];
  deepEqual(
    await Promise.all([show, ['-d', 'precision=6', ...show], ['-n', ...show]].map((args) => php(args, { cwd }))),
    ['5é', '6é', '14é'],
  );
});

test('Composer installs a package and runs scripts, with no other php on PATH', async () => {
  const cwd = tempDir({
    'path/sh': { link: '/bin/sh' },
    'lib/composer.json': JSON.stringify({
      name: 'test/lib',
      version: '1.0.0',
      autoload: { 'psr-4': { 'Lib\\': '' } },
      bin: ['tool'],
    }),
    'lib/Greeter.php': '<?php namespace Lib; class Greeter { const TEXT = "autoloaded"; }',
    'lib/tool': '#!/usr/bin/env php\n<?php echo "tool:", PHP_ZTS, "\\n";',
    'main.php': '<?php require "vendor/autoload.php"; echo Lib\\Greeter::TEXT, "\\n";',
    'composer.json': JSON.stringify({
      require: { 'test/lib': '*', 'ext-intl': '*' },
      repositories: [{ type: 'path', url: 'lib' }, { 'packagist.org': false }],
      scripts: { 'post-update-cmd': ['@php main.php', 'vendor/bin/tool'] },
    }),
  });
  const env = { PATH: join(cwd, 'path'), COMPOSER_HOME: tempDir(), COMPOSER_ALLOW_SUPERUSER: '1' };
  const { code, stdout, stderr } = await ephpm(
    ['php', join(await composer(), 'usr/bin/composer'), 'update', '-n', '--no-audit'],
    { cwd, env },
  );
  deepEqual([code, stdout], [0, 'autoloaded\ntool:1\n'], stderr);
});
