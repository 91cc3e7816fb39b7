import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';
import { ephpm, ephpmBin, freePort, run } from '../support/processes.js';
import { serve } from '../support/server.js';

test('init recognises the framework, and each form of its file is valid', async () => {
  for (const [name, root, files] of [
    ['Laravel', 'public', { artisan: '', 'public/index.php': '' }],
    [
      'Symfony',
      'public',
      { 'composer.json': '{"require": {"symfony\\/framework-bundle": "*"}}', 'public/index.php': '' },
    ],
    ['WordPress', '', { 'wp-includes/version.php': '', 'index.php': '', 'public/index.php': '' }],
    ['WordPress', 'web', { 'web/wp/wp-includes/version.php': '', 'web/index.php': '' }],
    [undefined, '', { 'index.php': '' }],
  ]) {
    const cwd = tempDir({ ...files, 'conf "é"/.keep': '' });
    await Promise.all(
      [['ephpm.toml'], ['minimal.toml', '--minimal'], ['conf "é"/full.toml', '--full']].map(
        async ([file, ...flags]) => {
          const { stdout } = await ephpm(['init', '--output', file, ...flags], { cwd });
          equal(/ for (\w+)\./.exec(stdout)?.[1], name);
          equal(loadConfig({ cwd, file, env: {} }).server.document_root, join(cwd, root));
        },
      ),
    );
  }
});

test('init overwrites only when told to', async () => {
  const cwd = tempDir({ 'ephpm.toml': 'mine' });
  const content = () => readFileSync(join(cwd, 'ephpm.toml'), 'utf8');
  const refused = await ephpm(['init'], { cwd, input: 'y\n' });
  deepEqual([refused.code, content()], [1, 'mine']);
  match(refused.stderr, /--force/);
  match((await ephpm(['init', '--output', '-'], { cwd })).stdout, /\[server\]/);
  const onTerminal = (input) =>
    run(['script', '-qec', `'${process.execPath}' '${ephpmBin}' init`, '/dev/null'], { cwd, input });
  deepEqual([(await onTerminal('\n')).code, content()], [1, 'mine']);
  equal((await onTerminal('y\n')).code, 0);
  match(content(), /memory_limit/);
  await ephpm(['init', '--minimal', '--force'], { cwd });
  doesNotMatch(content(), /memory_limit/);
});

test('validate reports every problem at once, and a port that its own server holds is none', async (t) => {
  const toml = `[server]\nlisten = ${await freePort()}\n`;
  const server = await serve({ files: { 'ephpm.toml': toml }, env: { EPHPM_SERVER__LISTEN: '' } });
  t.after(server.stop);
  const own = await ephpm(['validate'], { cwd: server.dir });
  deepEqual([own.code, own.stdout], [0, `${server.dir}/ephpm.toml is valid.\n`]);

  const cwd = tempDir({
    'ephpm.toml': `${toml}workrs = 1\nmax_body_size = "big"\ndocument_root = "nowhere"\nuser = "no-such-user"
      [[worker]]\nfile = "gone.php"\n[[worker]]\nnum = 1\n[db.sqlite]\ncreate = false\n[db.oracle]
      [mercure]\npublisher_jwt_key = "-----BEGIN PUBLIC KEY-----"`,
    'php.ini': 'a = 1\nb = (',
    '.ephpm/extensions/x.so': '',
  });
  const { code, stdout } = await ephpm(['validate', '--json'], { cwd, env: { EPHPM_LOGGING__LEVEL: 'loud' } });
  const expected = [
    /:3: unknown key server\.workrs/,
    /:13: unknown section \[db\.oracle\]/,
    /:4: server\.max_body_size must be/,
    /:15: mercure\.publisher_jwt_key must be/,
    /^EPHPM_LOGGING__LEVEL: /,
    /:9: a worker needs a file/,
    /:5: the document root .* does not exist/,
    /:7: the worker script .* does not exist/,
    /:6: server\.user: there is no user/,
    /:11: the database .* does not exist/,
    /php\.ini:2: syntax error/,
    /x\.so: it is not a PHP extension/,
    /:2: Cannot listen on .* the port is in use/,
  ];
  const { problems } = JSON.parse(stdout);
  deepEqual([code, problems.length], [2, expected.length], stdout);
  for (const [i, pattern] of expected.entries()) match(problems[i], pattern);
  const broken = await ephpm(['validate', 'a.toml'], { cwd: tempDir({ 'a.toml': '[server' }) });
  deepEqual([broken.code, /^a\.toml:1: invalid TOML.*\n1 problem\.\n$/s.test(broken.stderr)], [2, true]);
});

test('config shows where each value came from, hides secrets, and can be read back', async () => {
  const cwd = tempDir({
    'w.php': '',
    'ephpm.toml': `[server]\nmax_body_size = "1.5 MB"\nqueue_timeout = "1m30s"
      [php]\nini_overrides = { "session.save_path" = "tcp://cache?auth=hush&weight=1" }
      env = { APP_ENV = "prod", APP_KEY = "hush", DB_PW = "hush", A = "password=hush;b=c", B = '{"token": "hush"}', DATABASE_URL = "mysql://me:hush@/@db/app", X = "hush0123456789abcdef0123456789" }
      [[worker]]\nfile = "w.php"\nenv = { MY_TOKEN = "hush" }`,
  });
  const env = { EPHPM_SERVER_WORKERS: '3', EPHPM_MERCURE__PUBLISHER_JWT_KEY: 'hush', EPHPM_DB_SQLITE_PATH: 'a.db' };
  const [text, json, db] = await Promise.all(
    [[], ['--json'], ['db']].map((args) => ephpm(['config', ...args], { cwd, env })),
  );
  doesNotMatch(text.stdout + json.stdout, /hush/);
  const { server, php } = JSON.parse(json.stdout);
  deepEqual(
    [server.max_body_size, server.queue_timeout, server.workers, server.processes, server.user, server.document_root],
    [
      { value: '1536KB', origin: 'ephpm.toml:2' },
      { value: '90s', origin: 'ephpm.toml:3' },
      { value: 3, origin: 'EPHPM_SERVER_WORKERS' },
      { value: 1, origin: 'default' },
      { value: null, origin: 'unset' },
      { value: cwd, origin: 'found' },
    ],
  );
  deepEqual([php.env.value.APP_ENV, php.env.value.DATABASE_URL], ['prod', 'mysql://(redacted)@db/app']);
  match(db.stdout, /^\[db\.sqlite\]\npath = ".*a\.db" +# EPHPM_DB_SQLITE_PATH\n[^[]*\n# \[db\.mysql\]\n(#.*\n|\n)*$/);
  const again = loadConfig({ cwd: tempDir({ 'ephpm.toml': text.stdout }), env: {} });
  deepEqual(again.server, { ...loadConfig({ cwd, env }).server, document_root: cwd });
  match((await ephpm(['config', 'sever'], { cwd })).stderr, /Did you mean server\?/);
});

test('validate sees two listeners on one port', async () => {
  const port = await freePort();
  const cwd = tempDir({ 'ephpm.toml': `[server]\nlisten = ":${port}"\n[kv]\nlisten = "127.0.0.1:${port}"` });
  const { code, stderr } = await ephpm(['validate'], { cwd });
  equal(code, 2);
  match(stderr, new RegExp(`ephpm.toml:4: kv.listen and server.listen both ask for port ${port}`));
});
