// @tags sanitize
import { deepEqual, equal, match } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { phpSourceTree } from '../../dist/scripts/lib/third-party.js';
import { phpSource, tempDir, writeFiles } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { script } from '../support/scripts.js';
import { serve } from '../support/server.js';

const SHOW = '<?php echo json_encode(ini_get_all(null, false));';
const pick = (all, expected) =>
  deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, all[name]])), expected);

async function settingsOf(t, options) {
  const server = await serve({ ...options, files: { 'index.php': SHOW, ...options?.files } });
  t.after(server.stop);
  return { server, all: await server.json('/') };
}

test('the defaults are those of php.ini-production', async (t) => {
  const { all: ours } = await settingsOf(t);
  const production = join(await phpSourceTree(phpSource()), 'php.ini-production');
  const { all: theirs } = await settingsOf(t, { env: { PHPRC: production } });
  const plain = (value) => ({ '': '0', Off: '0', On: '1' })[value ?? ''] ?? value;
  const differing = Object.keys(theirs).filter((name) => plain(ours[name]) !== plain(theirs[name]));
  deepEqual(differing, ['mysqli.default_socket', 'pdo_mysql.default_socket', 'post_max_size', 'upload_max_filesize']);
  pick(ours, { post_max_size: '100M', upload_max_filesize: '100M', 'opcache.enable': '1' });
  match(ours['mysqli.default_socket'], /^\/.*mysql.*\.sock$/);
});

test('php.ini < PHP_INI_SCAN_DIR < ephpm.toml < .user.ini, and the CLI agrees', async (t) => {
  const files = {
    'php.ini':
      'precision=1\nserialize_precision=1\nmax_input_vars=1\nmemory_limit=11M\npost_max_size=1M\nzend_extension=opcache',
    'conf.d/a.ini': 'serialize_precision=2\nmax_input_vars=2',
    'ephpm.toml': `[server]\nmax_body_size = "7MB"\n[php]\nmemory_limit = "64 MB"\nmax_execution_time = "2m"
      ini_overrides = { max_input_vars = 3, default_socket_timeout = 3 }`,
    '.user.ini': 'default_socket_timeout=4\nuser_agent=root\nallow_url_fopen=0',
    'a/b/.user.ini': 'user_agent=deep',
    'a/b/c/index.php': SHOW,
  };
  const env = { PHP_INI_SCAN_DIR: 'conf.d' };
  const { server, all } = await settingsOf(t, { files, env, args: ['--workers', '1'] });
  const shared = {
    precision: '1',
    serialize_precision: '2',
    max_input_vars: '3',
    memory_limit: '64M',
    post_max_size: '1M',
    upload_max_filesize: '7M',
  };
  pick(all, {
    ...shared,
    max_execution_time: '120',
    default_socket_timeout: '4',
    user_agent: 'root',
    allow_url_fopen: '1',
  });
  pick(await server.json('/a/b/c/'), { default_socket_timeout: '4', user_agent: 'deep' });
  pick(await server.json('/'), { user_agent: 'root' });
  equal(server.output.stderr, '');

  const cli = await ephpm(['php', 'index.php'], { cwd: server.dir, env });
  pick(JSON.parse(cli.stdout), { ...shared, max_execution_time: '0', default_socket_timeout: '3' });
  const child = script(server, "passthru(PHP_BINARY . ' index.php');");
  pick(await server.json(child), { precision: '1', max_input_vars: '3', memory_limit: '64M', max_execution_time: '0' });
});

test('an override is text, but for On, Off and error levels', async (t) => {
  const text = 'a;b="c" ${HOME} \\ \'d\' & !e \\';
  const toml = `[php.ini_overrides]\nuser_agent = ${JSON.stringify(text)}\ndisplay_errors = "On"\nexpose_php = false
    error_reporting = "E_ALL & ~E_NOTICE"\nsession.cookie_samesite = "None"\n"date.timezone" = "Europe/Paris"`;
  const { all } = await settingsOf(t, { files: { 'ephpm.toml': toml } });
  pick(all, {
    user_agent: text,
    display_errors: '1',
    expose_php: '',
    error_reporting: '30711',
    'session.cookie_samesite': 'None',
    'date.timezone': 'Europe/Paris',
  });
});

test('[PATH=] and [HOST=] sections apply, and a script outside open_basedir is refused', async (t) => {
  const dir = tempDir({ 'index.php': SHOW, 'a/index.php': SHOW, 'jail/index.php': SHOW });
  writeFiles(dir, {
    'php.ini': `[PATH=${dir}/a]\nprecision=5\n[HOST=b.test]\nprecision=6\n[PATH=${dir}/jail]\nopen_basedir=/nonexistent`,
  });
  const server = await serve({ dir, args: ['--workers', '1'] });
  t.after(server.stop);
  equal((await server.json('/a/')).precision, '5');
  equal((await server.json('/', { headers: { Host: 'B.test' } })).precision, '6');
  equal((await server.send('/jail/')).status, 403);
  equal((await server.json('/')).precision, '14');
});

test('a warning at start-up is logged, and a fatal error stops serve with its cause', async (t) => {
  const { server } = await settingsOf(t, { files: { 'php.ini': 'extension=nonesuch' } });
  equal((await server.logged(/Unable to load dynamic library 'nonesuch'/)).level, 'warn');
  const { code, stderr } = await ephpm(['serve', '--listen', '127.0.0.1:0'], {
    cwd: tempDir({ 'php.ini': 'register_globals=1' }),
  });
  equal(code, 1);
  match(stderr, /'register_globals' is no longer available/);
});

test('OPcache caches scripts, and its JIT runs on several threads', async (t) => {
  const { server } = await settingsOf(t, {
    files: { 'php.ini': 'opcache.jit=tracing\nopcache.jit_buffer_size=32M\nopcache.file_update_protection=0' },
  });
  const path = script(
    server,
    "for ($i = $sum = 0; $i < 2000000; $i++) $sum += $i % 7; json([$sum, opcache_is_script_cached(__FILE__), opcache_get_status(false)['jit']['on']]);",
  );
  for (const answer of await Promise.all(Array.from({ length: 16 }, () => server.json(path))))
    deepEqual(answer, [5999995, true, true]);
});
