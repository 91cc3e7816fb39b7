// @tags sanitize
// The extensions that need no compiler, each at work on several threads at once.
import { deepEqual, equal } from 'node:assert/strict';
import { after, test } from 'node:test';
import { startPostgres } from '../../dist/scripts/lib/postgres.js';
import { RedisServer } from '../../dist/scripts/lib/redis.js';
import { tempDir } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { script } from '../support/scripts.js';
import { serve } from '../support/server.js';

const server = await serve();
after(server.stop);
const together = (code) => {
  const path = script(server, code);
  return Promise.all(Array.from({ length: 12 }, () => server.json(path)));
};
const allGive = async (code, expected) => deepEqual(await together(code), Array(12).fill(expected));

test('calendar, bz2, gmp, xsl and ftp', () =>
  allGive(
    `$xslt = new XSLTProcessor();
    $xslt->importStylesheet(simplexml_load_string('<x:stylesheet version="1.0" xmlns:x="http://www.w3.org/1999/XSL/Transform">
      <x:output method="text"/><x:template match="/"><x:value-of select="sum(//n)"/></x:template></x:stylesheet>'));
    json([cal_days_in_month(CAL_GREGORIAN, 2, 2024), bzdecompress(bzcompress('text')), (string) gmp_pow(2, 70),
      $xslt->transformToXml(simplexml_load_string('<a><n>1</n><n>2</n></a>')), function_exists('ftp_ssl_connect')]);`,
    [29, 'text', '1180591620717411303424', '3', true],
  ));

// libgmp reaches our abort() through RTLD_DEEPBIND, which AddressSanitizer does not allow.
if (!process.env.VARIANT_ENV?.includes('ASAN_OPTIONS')) {
  test('a number that is too large for GMP ends its request alone', async () => {
    const pid = script(server, 'echo getmypid();');
    const before = await server.text(pid);
    equal((await server.send(script(server, 'gmp_pow(2, PHP_INT_MAX);'))).status, 500);
    await server.logged(/Fatal error: +A number is too large for GMP/);
    equal(await server.text(pid), before);
  });
}

test('a SoapClient calls a SoapServer', async (t) => {
  const service =
    "<?php function add($a, $b) { return $a + $b; } $s = new SoapServer(null, ['uri' => 'urn:t']); $s->addFunction('add'); $s->handle();";
  const other = await serve({ files: { 'index.php': service } });
  t.after(other.stop);
  await allGive(`json((new SoapClient(null, ['location' => '${other.url}/', 'uri' => 'urn:t']))->add(40, 2));`, 42);
});

test('pgsql queries PostgreSQL', async (t) => {
  const database = await startPostgres(tempDir(), 'app');
  t.after(database.stop);
  const link = `pg_connect('host=127.0.0.1 port=${database.port} user=app password=app dbname=app')`;
  await allGive(`json(pg_fetch_row(pg_query_params(${link}, 'SELECT $1::int + 2', [40])));`, ['42']);
});

test('redis and APCu count across threads, and redis keeps sessions', async (t) => {
  const redis = await RedisServer.start(tempDir());
  t.after(() => redis.stop());
  const counts = await together(`
    ini_set('session.save_handler', 'redis'); session_save_path('tcp://127.0.0.1:${redis.port}'); session_start();
    $_SESSION['a'] = 1; session_write_close();
    $redis = new Redis(); $redis->pconnect('127.0.0.1', ${redis.port}); apcu_add('n', 0);
    json([$redis->incr('n'), apcu_inc('n'), $redis->get('PHPREDIS_SESSION:' . session_id())]);`);
  const sorted = (column) => counts.map((row) => row[column]).sort((a, b) => a - b);
  const expected = Array.from({ length: 12 }, (_, i) => i + 1);
  deepEqual([sorted(0), sorted(1), sorted(2)], [expected, expected, Array(12).fill('a|i:1;')]);
});

test('a php.ini that loads them, as one from PHP-FPM does, draws no warning', async (t) => {
  const cwd = tempDir({
    'php.ini': ['gmp', 'redis.so', 'apcu', 'pdo_mysql', 'pcntl', '/usr/lib/php/soap.so']
      .map((name) => `extension=${name}\n`)
      .join(''),
  });
  const { stdout, stderr } = await ephpm(['php', '-r', 'echo gmp_add(1, 2), (int) class_exists("Redis");'], { cwd });
  equal(stdout + stderr, '31');
  const other = await serve({ dir: cwd });
  t.after(other.stop);
  await other.stop();
  deepEqual(
    other.logs().filter(({ source }) => source === 'php'),
    [],
  );
});
