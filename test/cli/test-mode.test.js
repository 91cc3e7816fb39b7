import { deepEqual, equal, match, ok, rejects } from 'node:assert/strict';
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { laravelWithTests } from '../../dist/scripts/lib/third-party.js';
import { serveApp } from '../support/app.js';
import { copyTree, tempDir, writeFiles } from '../support/files.js';
import { isAlive } from '../support/proc.js';
import { ephpm, ephpmBin, eventually, start } from '../support/processes.js';
import { serve } from '../support/server.js';

const query = (sql) => `echo (new PDO('sqlite:' . getenv('DB_DATABASE')))->query('${sql}')->fetchColumn();`;
const cli = async (cwd, code) => (await ephpm(['php', '-r', code], { cwd })).stdout;

test('--test makes ./data/ephpm-test.db, never serves it, shows errors and logs at debug level', async (t) => {
  const toml = '[php]\nenv = { DB_CONNECTION = "mysql" }\n[logging]\nlevel = "info"';
  const server = await serveApp(t, 'classic', { args: ['--test'], files: { 'ephpm.toml': toml } });
  const path = join(server.dir, 'data/ephpm-test.db');
  equal(
    (await server.run('echo "$_SERVER[DB_CONNECTION] $_SERVER[DB_DATABASE] $_SERVER[DATABASE_URL]";')).text,
    `sqlite ${path} sqlite:///${path}`,
  );
  await server.run(query('CREATE TABLE a (b)'));
  equal((await server.send('/data/ephpm-test.db')).status, 404);
  match((await server.run('echo $undefined; frankenphp_log("fine print", -4);')).text, /Undefined variable/);
  await server.logged(/fine print/);
  await server.stop();
  ok(existsSync(path));
  equal(await cli(server.dir, 'echo getenv("DB_CONNECTION");'), 'mysql');
  equal((await ephpm(['serve', '--db-memory'])).code, 2);
});

for (const [flag, folder] of [
  ['--db-memory', /^\/dev\/shm\//],
  ['--db-temp', /^\/(?!dev\/)/],
]) {
  test(`${flag} is shared by threads, workers and the CLI, outlasts a reload, and goes with the server`, async (t) => {
    const server = await serveApp(t, 'worker', { args: ['--test', flag, '--workers', '4'] });
    match(server.started.database, folder);
    await cli(server.dir, query('CREATE TABLE a (b)'));
    await Promise.all(Array.from({ length: 20 }, () => server.run(query('INSERT INTO a VALUES (1)'))));
    await ephpm(['reload'], { cwd: server.dir });
    const count = query('SELECT count(*) FROM a');
    deepEqual([(await server.run(count)).text, await cli(server.dir, count)], ['20', '20']);
    equal(await cli(tempDir(), 'echo getenv("DB_DATABASE");'), '');
    await server.stop();
    deepEqual([existsSync(dirname(server.started.database)), existsSync(join(server.dir, 'data'))], [false, false]);
  });
}

test('[db.sqlite] gives its settings to each connection to that file, and hides it whatever its name', async (t) => {
  const toml = '[db.sqlite]\npath = "my data/app.bin"\nbusy_timeout = "1234ms"';
  const server = await serveApp(t, 'classic', { files: { 'ephpm.toml': toml } });
  const code = `$file = getenv('DB_DATABASE');
    $all = [new PDO("sqlite:$file"), new PDO("sqlite:$file", options: [PDO::ATTR_TIMEOUT => 2]), new PDO('sqlite:other.db')];
    foreach ($all as $db) echo $db->query('PRAGMA journal_mode')->fetchColumn(), $db->query('PRAGMA busy_timeout')->fetchColumn(), ' ';
    echo (new SQLite3($file))->querySingle('PRAGMA busy_timeout');`;
  for (const text of [(await server.run(code)).text, await cli(server.dir, code)])
    equal(text, 'wal1234 wal2000 delete60000 1234');
  writeFiles(server.dir, { 'my data/app.bin-wal': '', 'my data/public.bin': '' });
  const statuses = await Promise.all(
    ['app.bin', 'app.bin-wal', 'public.bin'].map(async (name) => (await server.send(`/my%20data/${name}`)).status),
  );
  deepEqual(statuses, [404, 404, 200]);
});

test("ephpm test runs a command on our PHP beside a server, and returns the command's exit code", async () => {
  const cwd = tempDir({
    'index.php': `<?php echo getenv('APP_URL'), ' '; ${query('SELECT count(*) FROM a')}`,
    check: `#!/nowhere/php\n<?php ${query('CREATE TABLE IF NOT EXISTS a (b)')} ${query('INSERT INTO a VALUES (1)')}
      echo str_replace(getenv('APP_URL'), 'URL', file_get_contents(getenv('APP_URL'))), ' ', PHP_ZTS, $argv[1] ?? ''; exit(7);`,
  });
  const results = async (...args) => {
    const { code, stdout } = await ephpm(['test', ...args], { cwd });
    return [code, stdout];
  };
  deepEqual(await Promise.all([results('--', 'check', '--flag'), results('--', 'sh', '-c', 'php check')]), [
    [7, 'URL 1 1--flag'],
    [7, 'URL 1 1'],
  ]);
  deepEqual(await results('--db-persist', 'kept.db', './check'), [7, 'URL 1 1']);
  deepEqual(await results('--db-persist', 'kept.db', '--', process.execPath, ephpmBin, 'php', 'check'), [7, 'URL 2 1']);
  deepEqual(await results('--', 'no-such-command'), [127, '']);
  deepEqual(await results('--worker', 'gone.php', '--', 'check'), [2, '']);
});

for (const [signal, ending] of [
  ['SIGINT', 130],
  ['SIGKILL', null],
]) {
  test(`ephpm test leaves no server and no database after ${signal}`, async () => {
    const code = 'echo getenv("APP_URL"), " ", getenv("DB_DATABASE"), " ", getmypid(), "\\n"; sleep(100);';
    const { child, output, ended } = start([process.execPath, ephpmBin, 'test', '--', 'php', '-r', code]);
    const [url, database, pid] = await eventually(
      () => output.stdout.endsWith('\n') && output.stdout.trim().split(' '),
    );
    child.kill(signal);
    if (signal === 'SIGKILL') process.kill(Number(pid));
    equal((await ended).code, ending);
    if (signal === 'SIGKILL') await eventually(() => !existsSync(dirname(database)));
    equal(existsSync(dirname(database)), false);
    await rejects(fetch(url));
  });
}

test('a Laravel app that is set up for MySQL migrates, serves and passes PHPUnit with no database server', async (t) => {
  const dir = tempDir();
  copyTree(await laravelWithTests(), dir);
  copyFileSync(join(dir, '.env.example'), join(dir, '.env'));
  writeFiles(dir, {
    '.env': readFileSync(join(dir, '.env'), 'utf8').replace(
      'DB_CONNECTION=sqlite',
      'DB_CONNECTION=mysql\nDB_URL=mysql://127.0.0.1:1/none',
    ),
    'routes/web.php': `<?php Route::view('/', 'welcome'); Route::get('/users', fn () => App\\Models\\User::count());`,
    'tests/Feature/ServerTest.php': `<?php namespace Tests\\Feature;
      class ServerTest extends \\Tests\\TestCase {
        public function test_the_server_shares_the_database(): void {
          $this->artisan('migrate');
          \\App\\Models\\User::factory(3)->create();
          $this->assertSame('3', file_get_contents(env('APP_URL') . '/users'));
        }
      }`,
  });
  const artisan = async (...args) => equal((await ephpm(['php', 'artisan', ...args], { cwd: dir })).code, 0, args[0]);
  await artisan('key:generate');
  await artisan('config:cache');
  const server = await serve({ dir, args: ['--test', '--db-memory'] });
  t.after(server.stop);
  await artisan('migrate', '--seed', '--force');
  equal(await server.text('/users'), '1');
  await server.stop();

  const { code, stdout, stderr } = await ephpm(['test', '--', 'phpunit'], { cwd: dir });
  equal(code, 0, stdout + stderr);
  match(stdout, /OK \(3 tests/);
});

test('test runners are kept from the real database, and a subfolder finds the test server', async (t) => {
  const print = '<?php echo basename(getenv("DB_DATABASE"));';
  const cwd = tempDir({
    'ephpm.toml': '[db.sqlite]\npath = "real.db"',
    artisan: print,
    'vendor/bin/phpunit': print,
    'tests/.keep': '',
  });
  const database = async (args, dir = cwd) => (await ephpm(['php', ...args], { cwd: dir })).stdout;
  deepEqual(
    await Promise.all(
      [['artisan', 'migrate'], ['artisan', 'test'], ['vendor/bin/phpunit']].map((args) => database(args)),
    ),
    ['real.db', '', ''],
  );
  t.after((await serve({ dir: cwd, args: ['--test', '--db-temp'] })).stop);
  deepEqual(
    await Promise.all([database(['../artisan'], join(cwd, 'tests')), database([join(cwd, 'artisan')], tempDir())]),
    ['test.db', 'test.db'],
  );
});

test('a database that cannot be made, and a command that cannot run, are plain errors', async () => {
  const cwd = tempDir({ file: '' });
  for (const [args, path, code, reason] of [
    [['validate'], 'file/a.db', 2, /cannot be made: .*file is not a folder/],
    [['validate'], ':memory:', 2, /--db-memory/],
    [['test', '--', ''], '', 2, /^The command is empty/],
    [['test', '--', 'file/x'], '', 126, /^Cannot run file\/x/],
    [['init', '-o', 'file/x'], '', 1, /^Cannot write file\/x/],
  ]) {
    const result = await ephpm(args, { cwd, env: { EPHPM_DB__SQLITE__PATH: path, EPHPM_SERVER__LISTEN: '0' } });
    equal(result.code, code, result.stderr);
    match(result.stderr, reason);
  }
});

test('ephpm test ends what the command has left running', async () => {
  const { stdout } = await ephpm(['test', '--', 'sh', '-c', 'sleep 1000 >&- 2>&- & echo $!']);
  await eventually(() => !isAlive(Number(stdout)));
});
