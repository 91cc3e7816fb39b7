import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { lockedProject } from '../../dist/scripts/lib/third-party.js';
import { satisfies } from '../../dist/src/cli/doctor/php-version.js';
import { tempDir, writeFiles } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { serve } from '../support/server.js';
import { copyWordpress } from '../support/wordpress.js';

async function doctor(cwd, args = [], env = {}) {
  const { code, stdout, stderr } = await ephpm(['doctor', '--json', ...args], {
    cwd,
    env: { EPHPM_SERVER__LISTEN: '0', ...env },
  });
  equal(stderr, '');
  const { findings } = JSON.parse(stdout);
  return { code, stdout, findings, about: (topic) => findings.filter((one) => one.topic === topic) };
}

test('a real composer.lock shows what is missing, who needs it, and the command that adds it', async () => {
  const { code, findings } = await doctor(await lockedProject(), ['--scan-only']);
  const [{ message, places, fix }, ...more] = findings.filter(({ level }) => level === 'problem');
  deepEqual([code, message, fix, more], [1, 'ldap is missing.', 'ephpm ext build --add ldap', []]);
  match(places[0], /^composer\.lock:\d+, laminas\/laminas-ldap$/);
});

test('stock WordPress raises no alarm, and its database is tried', async (t) => {
  const [root, database] = await Promise.all([copyWordpress(), startMariadb(tempDir(), 'wp')]);
  t.after(database.stop);
  const configure = (password) => {
    const values = { NAME: 'wp', USER: 'wp', PASSWORD: password, HOST: `127.0.0.1:${database.port}` };
    const lines = Object.entries(values).map(([name, value]) => `define( 'DB_${name}', '${value}' );\n`);
    writeFiles(root, { 'wp-config.php': `<?php\n// define('DB_NAME', 'old');\n${lines.join('')}` });
  };
  configure('wp');
  const { code, about } = await doctor(root);
  const levels = ['config', 'opcache', 'port', 'database', 'extensions'].flatMap((topic) =>
    about(topic).map(({ level }) => level),
  );
  deepEqual([code, levels], [0, ['ok', 'ok', 'ok', 'ok', 'ok']]);

  configure('hush');
  writeFiles(root, { 'wp-content/plugins/mine/mine.php': '<?php\nnew Memcached("a");' });
  const bad = await doctor(tempDir(), [root]);
  match(bad.about('database')[0].message, /Access denied/);
  doesNotMatch(bad.stdout, /hush/);
  deepEqual(bad.about('extensions')[1].places, ['wp-content/plugins/mine/mine.php:2, class memcached']);
});

test('the scan tells use from look-alikes, and runs nothing', async () => {
  const cwd = tempDir({
    'composer.json': JSON.stringify({
      require: { 'ext-Zend-OPcache': '*', 'ext-uuid': '*' },
      provide: { 'ext-uuid': '*' },
      'require-dev': { 'ext-xdebug': '*' },
    }),
    'src/used.php': `<?php namespace App;
      use Memcached as Cache;
      exit(shmop_read(1, 2));
      new Cache(); \\Imagick::queryFormats();`,
    'src/innocent.php': `<?php namespace App; use Illuminate\\Support\\Facades\\Memcached;
      // ldap_connect();
      echo 'ldap_connect()', \\FFI::class; $a->ssh2_exec(); A::ldap_bind(); new Tidy(); Memcached::get();
      function yaml_parse() {} yaml_parse();
      if (function_exists('igbinary_serialize')) igbinary_unserialize('a');`,
    'methods.php':
      '<?php use Foo\\{Bar, Tidy}; new Tidy(); class A { function &shmop_read() { "{$a}"; } function sem_get() {} } 1 & sem_get();',
    'broken.php': '<?php }}} "',
    'vendor/library.php': '<?php ssh2_connect();',
  });
  const { code, about } = await doctor(cwd, ['--scan-only']);
  deepEqual(
    [code, ...about('extensions').map(({ level, message, places }) => `${level}: ${message} ${places}`)],
    [
      0,
      'ok: None is missing (3 declared, 4 PHP files scanned) undefined',
      'note: igbinary is not loaded, and is optional. src/innocent.php:5, igbinary_unserialize() (the code checks for it)',
      'note: imagick is not loaded, and the code below fails if it runs. src/used.php:4, class imagick',
      'note: memcached is not loaded, and the code below fails if it runs. src/used.php:4, class memcached',
      'note: shmop is not loaded, and the code below fails if it runs. src/used.php:3, shmop_read()',
      'note: sysvsem is not loaded, and the code below fails if it runs. methods.php:1, sem_get()',
      'note: xdebug is not loaded, and is optional. composer.json:1 (for development)',
    ],
  );
  const text = await ephpm(['doctor', '--no-scan'], { cwd, env: { EPHPM_SERVER__LISTEN: '0' } });
  deepEqual([text.code, /shmop/.test(text.stdout), text.stdout.endsWith('\nNo problems.\n')], [0, false, true]);
});

test('OPcache that is off, a bad extension line, a taken port, a missing database and a broken lock are all reported', async (t) => {
  const other = await serve();
  t.after(other.stop);
  const cwd = tempDir({
    'php.ini': 'opcache.enable=0\nextension=nosuch',
    '.env': 'DB_CONNECTION=sqlite',
    'composer.lock': '{',
  });
  const { code, findings } = await doctor(cwd, [], { EPHPM_SERVER__LISTEN: String(other.port) });
  const problems = findings.filter(({ level }) => level === 'problem');
  deepEqual([code, ...problems.map(({ topic }) => topic)], [1, 'engine', 'opcache', 'port', 'database', 'extensions']);
  match(problems[0].message, /Unable to load dynamic library 'nosuch'/);
  match(problems[3].message, new RegExp(join(cwd, 'database/database.sqlite')));
});

test("Composer's constraints are read as Composer reads them", () => {
  const met =
    '*,>=8.1,^8.2,~8.1,~8.4.3,8.*,8.4.x,^7.4 || ^8.0,^7|^8,>= 8.1 <8.5,8.1 - 8.4,8.4.29,!=8.4.1,>8.4,>=8.4.0-dev'.split(
      ',',
    );
  const unmet = '>=9.1,^7.4,~8.3.0,8.3.*,>=8.1 <8.4,8.1 - 8.3,8.4,<=8.4,^8.5,!=8.4.29'.split(',');
  deepEqual(
    [...met, ...unmet, '>=7,<8'].filter((constraint) => satisfies('8.4.29', constraint)),
    met,
  );
});

test('a PHP that the project or one of its packages does not allow is a problem', async () => {
  const lock = {
    packages: [
      { name: 'a/new', require: { php: '>=8' } },
      { name: 'a/old', require: { php: '^7.1' } },
    ],
  };
  const cwd = tempDir({
    'composer.json': '{"require":{"php":">=9.1"}}',
    'composer.lock': JSON.stringify(lock, null, 4),
  });
  const { code, about } = await doctor(cwd);
  deepEqual([code, about('php')[0].places], [1, ['composer.json:1: >=9.1', 'composer.lock:12, a/old: ^7.1']]);
  writeFiles(cwd, { 'composer.json': '{"require":{"php":"^8.2"}}', 'composer.lock': '{}' });
  equal((await doctor(cwd)).code, 0);
});
