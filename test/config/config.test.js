import { deepEqual, doesNotMatch, equal, match, throws } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { cgroupCpus } from '../../dist/src/base/machine.js';
import { documentRoot } from '../../dist/src/config/derived.js';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';
import { ephpm } from '../support/processes.js';

const load = (toml, options) => loadConfig({ cwd: tempDir({ 'ephpm.toml': toml }), env: {}, ...options });
const settingOf = (key, written) => {
  const [section, name] = key.split('.');
  return load(`[${section}]\n${name} = ${written}`)[section][name];
};

test('defaults < file < environment < flags', () => {
  const env = { EPHPM_SERVER__WORKERS: '2', EPHPM_SERVER_LISTEN: ':2', EPHPM_LOGGING__LEVEL: '' };
  const flags = [{ key: 'server.listen', flag: '--listen', value: ':3' }];
  const { server, logging } = load('[server]\nworkers = 1\nlisten = ":1"\n[logging]\nlevel = "warn"', { env, flags });
  deepEqual([server.shutdown_timeout, logging.level, server.workers, server.listen.port], [30_000, 'warn', 2, 3]);
});

test('variables can hold lists and tables, and those of Kubernetes are left alone', () => {
  const { server, php, logging } = load('', {
    env: {
      EPHPM_SERVER_INDEX_FILES: 'a.php, b.html',
      EPHPM_SERVER_TRY_FILES: '["$uri", "=404"]',
      EPHPM_PHP_ENV: '{ A = "x", N = 1 }',
      EPHPM_LOGGING_ACCESS: 'on',
      EPHPM_SERVER_SERVICE_HOST: '10.0.0.1',
      EPHPM_SERVER_PORT_80_TCP: 'tcp://10.0.0.1:80',
    },
  });
  deepEqual(
    [server.index_files, server.try_files, php.env, logging.access],
    [['a.php', 'b.html'], ['$uri', '=404'], { A: 'x', N: '1' }, true],
  );
});

test('paths in the file start at the file', () => {
  const cwd = tempDir({
    'etc/site.toml': '[server]\ndocument_root = "../www"\nlisten = "unix:app.sock"',
    'etc/php.ini': '',
  });
  const { server, php } = loadConfig({ cwd, env: { EPHPM_CONFIG: 'etc/site.toml' } });
  deepEqual(
    [server.document_root, server.listen.path, php.ini_file],
    ['www', 'etc/app.sock', 'etc/php.ini'].map((path) => join(cwd, path)),
  );
});

test('a BOM, UTF-16 or CRLF changes nothing', () => {
  const text = '# é\n[php]\nenv = { A = "Zoë 日本", B = """\nx\ny""" }\n';
  const crlf = text.replaceAll('\n', '\r\n');
  const utf16 = (source) => Buffer.from(source, 'utf16le');
  for (const bytes of [
    text,
    crlf,
    `\ufeff${crlf}`,
    utf16(`\ufeff${crlf}`),
    utf16(`\ufeff${text}`).swap16(),
    utf16(text),
    utf16(text).swap16(),
  ]) {
    deepEqual(load(bytes).php.env, { A: 'Zoë 日本', B: 'x\ny' });
  }
});

test('the usual spellings', () => {
  const spellings = {
    'server.max_body_size': [
      [1 << 20, '"1MB"', '"1m"', '"1 MiB"', '"1024k"', '"1Mi"', '1048576', '"1048576 B"'],
      [1.5 * 2 ** 30, '"1.5G"'],
      [0, '0'],
    ],
    'server.shutdown_timeout': [
      [90_000, '90', '"90"', '"90s"', '"1m30s"', '"1.5 min"', '"1 minute 30 seconds"'],
      [500, '"500ms"', '0.5'],
      [7_200_000, '"2H"'],
    ],
    'php.memory_limit': [
      [-1, '-1', '"-1"'],
      [256 << 20, '"256M"'],
    ],
    'server.listen': [
      [{ host: '', port: 80 }, '":80"'],
      [{ host: '::', port: 80 }, '"[::]:80"'],
      [{ host: '127.0.0.1', port: 80 }, '80'],
    ],
    'php.ini_overrides': [[[['a.b', '1']], '[["a.b", 1]]', '{ a.b = 1 }', '{ "a.b" = "1" }']],
  };
  for (const [key, groups] of Object.entries(spellings)) {
    for (const [expected, ...written] of groups)
      for (const one of written) deepEqual(settingOf(key, one), expected, one);
  }
});

test('bad values are refused', () => {
  const bad = {
    'server.max_body_size': ['"lots"', '-1', '1.5', '"1 XB"', '"1,5MB"', 'true', '""', '"99999999999T"'],
    'server.shutdown_timeout': ['"soon"', '"5 weeks"', '-1', '"30d"', '""', '"1s x"', 'inf'],
    'server.listen': ['"localhost"', '":70000"', '"::1:80"', '"[x]:80"', '"unix:"', '"http://a:80"'],
    'server.workers': ['-1', '1.5', '5000', '[]'],
    'server.index_files': ['["a/b.php"]', '[1]', '[".env"]'],
    'server.try_files': ['[]', '["=404", "$uri"]', '["$host"]', '["index.php"]', '["/a?b", "/c"]', '["/$urix"]'],
    'php.memory_limit': ['128', '0'],
    'php.max_execution_time': ['"500ms"'],
    'php.ini_overrides': ['{ a = "x\\ny" }', '{ "a=b" = 1 }', '["a", "b"]', '{ a = [1] }'],
    'php.env': ['{ "A=B" = "x" }', '"A=B"', '{ A = "\\u0000" }'],
  };
  for (const [key, values] of Object.entries(bad)) {
    for (const written of values)
      throws(() => settingOf(key, written), new RegExp(`ephpm.toml:2: ${key} must be`), written);
  }
});

test('a fault names file, line and fix', () => {
  const faults = [
    [
      '# documnet_root\n[server]\nindex_files = [\n"a",\n]\n\ndocumnet_root = "x"\nworkers = 1',
      'ephpm.toml:7: unknown key server.documnet_root. Did you mean document_root?',
    ],
    ['\n[sever]\nworkers = 1', 'ephpm.toml:2: unknown section [sever]. Did you mean [server]?'],
    ['listen = ":80"', 'ephpm.toml:1: unknown key listen. Did you mean listen under [server]?'],
    [
      '[server]\nmemory_limit = "1G"',
      'ephpm.toml:2: unknown key server.memory_limit. Did you mean memory_limit under [php]?',
    ],
    [
      '[php]\ndisplay_errors = true',
      /^ephpm.toml:2: unknown key php.display_errors. Put other ini settings in ini_overrides/,
    ],
    ['[[server]]', /^ephpm.toml:1: server is a section/],
    ['[constructor]\n[server]\n__proto__ = 1', /^ephpm.toml:1: unknown section.*\nephpm.toml:3: unknown key/],
    ['\nserver.try_files = [\n  "x",\n]\n', /^ephpm.toml:2: server.try_files must be a list/],
    [
      '[logging]\nlevel = "loud"\naccess = 2',
      /:2: logging.level must be one of trace, .*, got "loud"\.\n.*:3: logging.access must be true or false/,
    ],
    ['[server]\nlisten = localhost:80', /^ephpm.toml:2: invalid TOML: .*Text needs straight quotes/],
    [Buffer.from('[php]\n# caf\xe9', 'latin1'), 'ephpm.toml:2: this line is not valid UTF-8. Save the file as UTF-8.'],
    ['[php]\nini_file = "gone.ini"', /gone.ini \(php.ini_file, set at ephpm.toml:2\): the file does not exist/],
    ['#'.repeat(2 << 20), 'Cannot read ephpm.toml: it is larger than 1 MB.'],
  ];
  for (const [toml, message] of faults) throws(() => load(toml), { message, exitCode: 2 });
  throws(
    () => load('', { env: { EPHPM_SERVER__LISTN: ':80' } }),
    /EPHPM_SERVER__LISTN: unknown setting. Did you mean EPHPM_SERVER__LISTEN\?/,
  );
  throws(
    () => loadConfig({ cwd: tempDir({ 'php.ini': Buffer.from('\ufeffa=1', 'utf16le') }), env: {} }),
    /php.ini: it is UTF-16/,
  );
});

test('invalid configuration or usage exits with 2, and no stack trace', async () => {
  const cwd = tempDir({ 'bad.toml': '[server]\nworkers = "many"', 'file.txt': '' });
  for (const [args, pattern] of [
    [['serve', '--config', 'bad.toml'], /^bad.toml:2: server.workers must be/],
    [['php', '--config', 'bad.toml', '-v'], /^bad.toml:2:/],
    [['serve', '--config', 'none.toml'], /none.toml: the file does not exist/],
    [['serve', '--workers', 'x'], /^--workers: server.workers must be/],
    [['serve', 'nowhere'], /nowhere does not exist/],
    [['serve', 'file.txt'], /file.txt is not a folder/],
    [['serve', '--lisen', ':1'], /Did you mean --listen/],
    [['srve'], /Did you mean serve/],
    [[], /Usage: ephpm/],
  ]) {
    const { code, stderr } = await ephpm(args, { cwd });
    match(stderr, pattern);
    doesNotMatch(stderr, /\n\s+at /);
    equal(code, 2, args.join(' '));
  }
});

test('a project with public/index.php is served from public/', () => {
  const cwd = tempDir({
    'public/index.php': '',
    'index.php': '',
    'app/public/index.php': '',
    'plain/public/a.txt': '',
  });
  const rootFor = (flag, value) =>
    documentRoot(loadConfig({ cwd, env: {}, flags: [{ key: 'server.document_root', flag, value }] })).slice(cwd.length);
  deepEqual(
    [
      rootFor('DOCROOT'),
      rootFor('DOCROOT', 'app'),
      rootFor('DOCROOT', '.'),
      rootFor('DOCROOT', 'plain'),
      rootFor('--php-root', 'app'),
    ],
    ['/public', '/app/public', '', '/plain', '/app'],
  );
});

test('the CPU quota is the tightest on the way down to our cgroup', () => {
  const v2 = {
    'proc/self/cgroup': '0::/a/b\n',
    'sys/fs/cgroup/a/cpu.max': '250000 100000\n',
    'sys/fs/cgroup/a/b/cpu.max': 'max 100000\n',
  };
  const v1 = { 'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '50000\n', 'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n' };
  deepEqual(
    [v2, v1, {}].map((files) => cgroupCpus(tempDir(files))),
    [3, 1, Number.POSITIVE_INFINITY],
  );
});

test('workers from the file, FRANKENPHP_CONFIG and flags are merged by file', () => {
  const toml =
    '[[worker]]\nfile = "a.php"\nnum = 2\n[[worker]]\nfile = "b.php"\nname = "b"\nenv = { A = "file", B = "file" }\nwatch = true';
  const FRANKENPHP_CONFIG = `worker ./c.php {$COUNT:4} # comment
    worker {
      file b.php
      env B "two words"
      watch src/**/*.php
    }
    num_threads 7
    php_ini memory_limit 1G`;
  const config = load(toml, { env: { FRANKENPHP_CONFIG }, workerFlags: ['b.php,3'] });
  deepEqual(
    config.workers.map(({ file, name, num, env }) => [file.slice(-5), name, num, env]),
    [
      ['b.php', 'b', 3, { A: 'file', B: 'two words' }],
      ['c.php', undefined, 4, {}],
      ['a.php', undefined, 2, {}],
    ],
  );
  deepEqual(
    [config.watch.map(({ glob }) => glob), config.server.workers, config.php.ini_overrides],
    [[undefined, 'src/**/*.php'], 7, [['memory_limit', '1G']]],
  );
});

test('a faulty worker names its place', () => {
  const first = '[[worker]]\nfile = "a.php"\n';
  for (const [toml, message] of [
    [`${first}[[worker]]\nfile = "b.php"\nnmu = 1`, 'ephpm.toml:5: unknown key worker.nmu. Did you mean num?'],
    [`${first}[[worker]]\nnum = 1`, /^ephpm.toml:3: a worker needs a file/],
    [`${first}num = "x"`, /^ephpm.toml:3: worker.num must be/],
    [first + first, /^ephpm.toml:3: .*a.php is a worker already, at ephpm.toml:1/],
    ['[worker]\nfile = "a.php"', /^ephpm.toml:1: each worker is a block. Write \[\[worker\]\]/],
    ['[[workers]]\nfile = "a.php"', /Did you mean \[\[worker\]\]/],
  ]) {
    throws(() => load(toml), { message });
  }
  for (const FRANKENPHP_CONFIG of [
    'worker',
    'worker a.php x',
    'worker a.php 1 2',
    'worker {',
    '}',
    'import x',
    'worker {\nmatch /a\n}',
    'php_ini a',
  ]) {
    throws(() => load('', { env: { FRANKENPHP_CONFIG } }), /Error: FRANKENPHP_CONFIG: /, FRANKENPHP_CONFIG);
  }
});
