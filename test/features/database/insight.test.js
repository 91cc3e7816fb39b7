import { deepEqual, doesNotMatch, equal, match, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { openPage } from '../../support/browser.js';
import { KINDS, serveProxy, startDatabase } from '../../support/database.js';
import { SECRET, serveNode } from '../../support/node-api.js';
import { ephpm } from '../../support/processes.js';

for (const kind of KINDS) {
  test(kind, async (t) => {
    const database = await startDatabase(kind);
    t.after(database.stop);
    const isMysql = kind === 'mysql';
    const pause = isMysql ? 'SLEEP(0.6) = 0' : "pg_sleep(0.6)::text = ''";
    const node = await serveProxy(t, database, 'slow_query_threshold = "500ms"', { args: ['--admin'] });
    const db = async (...args) => JSON.parse(await node.cli('db', ...args, '--json'));
    await node.cli('db', 'query', 'CREATE TABLE t (n INT PRIMARY KEY, s TEXT)');

    await t.test('db query runs one statement, and prints text as text', async () => {
      match(
        await node.cli('db', 'query', "INSERT INTO t VALUES (1, 'hunter2'), (2, NULL), (3, '\x1b[2J')"),
        /^affected\n3\n$/,
      );
      equal(await node.cli('db', 'query', 'SELECT * FROM t WHERE n > 1 ORDER BY n'), 'n  s\n2  NULL\n3  \\u001b[2J\n');
      deepEqual(await db('query', 'SELECT n FROM t ORDER BY n', '--limit', '1'), { columns: ['n'], rows: [['1']] });
      for (const sql of ['SELECT oops', 'SELECT 1; DROP TABLE t'])
        equal((await ephpm(['db', 'query', sql], { cwd: node.dir })).code, 1);
    });

    await t.test('digests group statements by their form, whether prepared or not', async () => {
      await node.cli('db', 'digests', 'reset');
      await node.php(`foreach ([false, true] as $emulated) {
        $db = pdo([PDO::ATTR_EMULATE_PREPARES => $emulated]);
        $db->prepare('SELECT n FROM t WHERE s IN (?, ?) /* hunter2 */')->execute(['hunter2', 'b']);
        $db->query("SELECT n  FROM t WHERE s IN ('hunter2')");
      }
      tried(fn () => $db->query('SELECT oops'));
      $db->query("SELECT n FROM t WHERE n = 1 AND ${pause}");`);
      const [often] = await db('digests', '--sort', 'count');
      deepEqual([often.sql, often.count, often.errors], ['SELECT n FROM t WHERE s IN (…)', 4, 0]);
      ok(Math.abs(often.mean_ms * 4 - often.total_ms) < 0.01 && often.worst_ms >= often.mean_ms);
      equal((await db('digests', '--sort', 'errors'))[0].sql, 'SELECT oops');
      const [costly, ...rest] = await db('digests', '--limit', '1', '--since', '1h');
      deepEqual([costly.worst_ms >= 600, rest], [true, []]);
      deepEqual(await db('digests', '--since', '1ms'), []);
      match(await node.cli('db', 'digest', costly.id), /^SELECT n FROM t WHERE n = \? AND.*\ncount +1\n.*\nslow +\d/s);
      equal((await node.logged(/Slow query/)).sql, costly.sql);
      equal((await ephpm(['db', 'digest', 'nothing'], { cwd: node.dir })).code, 1);
    });

    await t.test('EXPLAIN gives plans without values, and runs nothing', async () => {
      await node.cli('db', 'digests', 'reset');
      const body = isMysql
        ? 'RETURNS INT DETERMINISTIC BEGIN DO SLEEP(0.6); INSERT INTO runs VALUES (1); RETURN 1; END'
        : "RETURNS INT LANGUAGE sql AS 'SELECT pg_sleep(0.6); INSERT INTO runs VALUES (1) RETURNING 1'";
      await db('query', `CREATE TABLE runs (n INT)${isMysql ? ' ENGINE = MyISAM' : ''}`);
      await db('query', `CREATE FUNCTION writes() ${body}`);
      await node.php(`$db = pdo([PDO::ATTR_EMULATE_PREPARES => false]);
        $db->prepare("SELECT s FROM t WHERE n = ? AND s <> ? AND ${pause}")->execute([1, 'hunter2 x']);
        $db->exec("UPDATE t SET s = CONCAT(s, '!') WHERE n = 1 AND s <> 'hunter2\\nhunter2' AND ${pause}");
        $db->query('SELECT n FROM t WHERE n = (SELECT writes()) LIMIT 1')->fetchAll();
        pdo()->exec("INSERT INTO runs SELECT 1 WHERE ${pause}; DELETE FROM t WHERE n = 9");`);
      const state = () => database.query('SELECT (SELECT count(*) FROM runs), s FROM t WHERE n = 1');
      const before = await state();
      const [multiple, calling, update, select] = await db('slow', '--with-explain');
      for (const { plan, no_plan } of [select, update])
        match(JSON.stringify(plan ?? no_plan), isMysql ? /PRIMARY/ : /Index Scan using t_pkey/);
      match(multiple.no_plan, /Only a single/);
      match(JSON.stringify(calling), isMysql ? /function that EXPLAIN might run/ : /InitPlan/);
      equal(await state(), before);

      const commands = [
        ['db', 'slow', '--with-explain'],
        ['db', 'digests'],
        ['db', 'status'],
        ['db', 'pool'],
        ['status'],
        ['config'],
        ['config', '--node'],
      ];
      for (const args of commands) doesNotMatch(await node.cli(...args), /hunter2/, args.join(' '));
      doesNotMatch(node.output.stdout + (await node.call('/metrics')).text, /hunter2/);
    });

    if (isMysql) {
      await t.test("nor does it run a view's function, and a backslash hides no value", async (t) => {
        const own = await serveProxy(t, database, 'slow_query_threshold = "500ms"');
        await database.query('CREATE VIEW v AS SELECT n FROM t WHERE n = (SELECT writes())');
        await own.php(`$db = pdo(); $db->query("SELECT REPLACE(n, 'a', 'b') FROM v")->fetchAll();
          $db->exec('CREATE TABLE u (n INT)'); $db->exec('INSERT INTO u SELECT n FROM v');
          $db->exec("SET sql_mode = 'NO_BACKSLASH_ESCAPES'"); $db->exec("DO 'C:\\', 'hunter2'");`);
        const before = await database.query('SELECT count(*) FROM runs');
        match(await own.cli('db', 'slow', '--with-explain'), /may use a view/);
        equal(await database.query('SELECT count(*) FROM runs'), before);
        match(await own.cli('db', 'digests'), /DO \?, \?$/m);
      });
    }

    await t.test('the number of digests is bounded, and a costly one stays', async () => {
      await node.php(
        '$db = pdo([PDO::ATTR_EMULATE_PREPARES => true]); for ($i = 0; $i < 2500; $i++) $db->query("SELECT 1 AS a$i");',
      );
      const all = await db('digests', '--limit', '9999');
      ok(all.length > 800 && all.length <= 1000 && all[0].worst_ms >= 600);
    });

    await t.test('the metrics and the dashboard have them', async (t) => {
      const all = await node.metrics();
      const server = `server="127.0.0.1:${database.port}",role="primary"`;
      deepEqual(
        [all[`db_up{${server}}`], all[`db_queries_total{${server}}`] > 2500, all.db_slow_queries_total],
        [1, true, 5],
      );

      const name = isMysql ? '`<img src=x>`' : '"<img src=x>"';
      await db('query', `SELECT ${pause} AS ${name}`);
      const { page, faults, screenshot, close } = await openPage(node.apiUrl, {
        httpCredentials: { username: 'a', password: SECRET },
      });
      t.after(close);
      await page.goto('/');
      for (const table of ['Costliest queries', 'Slow queries'])
        await page.getByRole('table', { name: table }).getByText(name).waitFor();
      await page.getByRole('table', { name: 'Database servers' }).getByText('0 of 50').scrollIntoViewIfNeeded();
      await page.mouse.wheel(0, 2000);
      await screenshot('dashboard-database');
      deepEqual([faults, await page.evaluate('document.images.length')], [[], 1]);
    });

    await t.test('doctor and db query reach the database with no server', async () => {
      await node.stop();
      match(await node.cli('doctor', '--no-scan'), new RegExp(`ok .*127.0.0.1:${database.port} answers`));
      deepEqual((await db('query', 'SELECT 1')).rows, [['1']]);
    });
  });
}

test('the commands name bad flags, and a server with no proxy', async (t) => {
  const { dir } = await serveNode(t);
  for (const [args, status, pattern] of [
    [['status'], 1, /no database proxy/],
    [['digests', '--sort', 'size'], 2, /--sort must be one of total/],
    [['slow', '--since', '5'], 2, /--since must be a time with its unit/],
    [['query', 'SELECT 1'], 2, /Set db\.mysql\.url or db\.postgres\.url/],
  ]) {
    const { code, stderr } = await ephpm(['db', ...args], { cwd: dir });
    equal(code, status);
    match(stderr, pattern);
  }
});
