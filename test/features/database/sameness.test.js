// Each script runs on the database itself and then twice on one pooled connection, and must give the same each time.
import { deepEqual, doesNotMatch, equal, match, notEqual, ok } from 'node:assert/strict';
import { connect } from 'node:net';
import { test } from 'node:test';
import { laravel } from '../../../dist/scripts/lib/third-party.js';
import { connectClient, KINDS, SQL, serveProxy, startDatabase } from '../../support/database.js';
import { copyTree, tempDir, writeFiles } from '../../support/files.js';
import { eventually } from '../../support/processes.js';

const prepares = (emulated) => `$db = pdo([PDO::ATTR_EMULATE_PREPARES => ${emulated}], $port);
  $db->exec('DROP TABLE IF EXISTS t'); $db->exec('CREATE TABLE t (n INT PRIMARY KEY, s TEXT, d DECIMAL(5, 2))');
  $insert = $db->prepare('INSERT INTO t VALUES (?, ?, ?)');
  foreach ([[1, "it's \\\\ é", 1.5], [2, null, null], [3, '', 0]] as $row) $insert->execute($row);
  $twice = tried(fn () => $insert->execute([1, 'a', 1]));
  $db->beginTransaction(); $deleted = $db->exec('DELETE FROM t'); $inside = $db->inTransaction(); $db->rollBack();
  $select = $db->prepare('SELECT * FROM t WHERE n > :n ORDER BY n'); $select->execute(['n' => 0]);
  return [$select->fetchAll(), $select->getColumnMeta(1)['native_type'], $twice, $deleted, $inside, $db->quote("a'\\\\"),
    tried(fn () => $db->prepare('SELEKT')->execute()), $db->getAttribute(PDO::ATTR_SERVER_VERSION)];`;
const large = (emulated) => `$db = pdo([PDO::ATTR_EMULATE_PREPARES => ${emulated}], $port);
  $value = substr(str_repeat('0123456789abcde', 1400000), 0, 20 << 20);
  $select = $db->prepare("SELECT CONCAT(CAST(? AS " . (getenv('DB_CONNECTION') == 'mysql' ? 'CHAR' : 'TEXT') . "), '!')"); $select->execute([$value]);
  return [$select->fetchColumn() === "$value!" ?: throw new Error('It differs'), one($db, 'SELECT 2')];`;

const BOTH = {
  'PDO with native prepares': prepares(false),
  'PDO with emulated prepares': prepares(true),
  'a 20 MB value, native': large(false),
  'a 20 MB value, emulated': large(true),
  'a database that is not there': "return preg_replace('/port \\d+/', '', tried(fn () => pdo([], $port, 'x')));",
};
const SCRIPTS = {
  mysql: {
    ...BOTH,
    "mysqli's view of a new connection": `$db = my($port);
      return [$db->thread_id == $db->query('SELECT CONNECTION_ID()')->fetch_column(), $db->server_info, $db->server_version, $db->character_set_name(),
        $db->query('SHOW SESSION VARIABLES WHERE Variable_name NOT REGEXP "timestamp|pseudo_thread_id|rand_seed|gtid"')->fetch_all(), $db->ping(), str_starts_with($db->stat(), 'Uptime')];`,
    'multi-statements, and their being off': `$db = my($port); $all = [tried(fn () => $db->query('SELECT 1; SELECT 2'))];
      $db->multi_query('SELECT 1; DO 1; SELECT 2, 3; SELECT oops; SELECT 4');
      $all[] = tried(function () use ($db, &$all) { do $all[] = ($r = $db->store_result()) ? $r->fetch_all() : null; while ($db->next_result()); });
      $db->multi_query('DO 1'); $db->close();
      $both = pdo([], $port)->query('SELECT 5; SELECT 6'); $both->nextRowset();
      return [$all, $both->fetchAll()];`,
    'procedures, cursors, long data, warnings and ids': `$db = my($port);
      $db->query('CREATE OR REPLACE PROCEDURE p(n INT) BEGIN SELECT n; SELECT n + 1; END');
      $call = $db->prepare('CALL p(?)'); $call->execute([4]);
      do $all[] = ($r = $call->get_result()) ? $r->fetch_all() : null; while ($call->next_result());
      $cursor = $db->prepare('SELECT seq FROM seq_1_to_3'); $cursor->attr_set(MYSQLI_STMT_ATTR_CURSOR_TYPE, MYSQLI_CURSOR_TYPE_READ_ONLY);
      $cursor->execute(); $cursor->bind_result($n);
      while ($cursor->fetch()) $all[] = $n + $db->query('SELECT 10')->fetch_column();
      $long = $db->prepare('SELECT LENGTH(?)'); $long->bind_param('b', $null); $long->send_long_data(0, 'abc'); $long->send_long_data(0, 'de');
      $long->execute(); $all[] = $long->get_result()->fetch_all(); $long->reset();
      $db->query('CREATE OR REPLACE TABLE a (id INT AUTO_INCREMENT PRIMARY KEY, n INT)'); $db->query('INSERT IGNORE INTO a (n) VALUES (1), ("x")');
      return [$all, $db->insert_id, $db->affected_rows, $db->info, $db->get_warnings()->message];`,
    'rows that end at the size of a packet': `$db = my($port);
      foreach (range(0xfffffa, 0xfffffc) as $n) $all[] = strlen($db->query("SELECT REPEAT(CHAR(255), $n)")->fetch_column());
      foreach ([0, 1] as $n) $all[] = $db->query(str_pad('SELECT 1 /*', 0xfffffc + $n) . '*/')->fetch_column();
      return $all;`,
    'LOAD DATA LOCAL, found rows and a character set': `file_put_contents('rows.txt', str_repeat("1\\n", 50000));
      $db = pdo([PDO::MYSQL_ATTR_LOCAL_INFILE => true, PDO::MYSQL_ATTR_FOUND_ROWS => true], $port, ';charset=cp1251');
      $db->exec('CREATE OR REPLACE TABLE l (n INT)');
      $all = [$db->exec("LOAD DATA LOCAL INFILE 'rows.txt' INTO TABLE l"), $db->exec('UPDATE l SET n = 1'), one($db, 'SELECT @@collation_connection')];
      $db = null; $db = pdo([], $port);
      return [$all, $db->exec('UPDATE l SET n = 1'), tried(fn () => $db->exec("LOAD DATA LOCAL INFILE 'rows.txt' INTO TABLE l"))];`,
    'change_user(), and a login with no database': `$db = new mysqli('127.0.0.1', 'app', getenv('DB_PASSWORD'), null, $port ?? getenv('DB_PORT'));
      $state = fn () => $db->query('SELECT DATABASE(), @a')->fetch_row();
      $all = [$state(), $db->query('SET @a = 1'), $db->select_db('app'), $state()];
      return [$all, $db->change_user('app', getenv('DB_PASSWORD'), 'information_schema'), $state()];`,
  },
  postgres: {
    ...BOTH,
    'a new connection, with options': `$db = pdo([], $port, ";application_name=shop;client_encoding=LATIN1;options='-c search_path=a'");
      $all = [$db->pgsqlGetPid() == one($db, 'SELECT pg_backend_pid()'), $db->query('SELECT name, setting, source FROM pg_settings')->fetchAll()];
      $db = null;
      return [$all, pdo([], $port)->query('SELECT name, setting, source FROM pg_settings')->fetchAll()];`,
    'multi-statements, cursors and large objects': `$db = pdo([], $port);
      $all = [$db->exec('DROP TABLE IF EXISTS m; CREATE TABLE m (n INT); INSERT INTO m VALUES (1), (2)'), tried(fn () => $db->exec('DELETE FROM m; SELECT 1 / 0'))];
      $cursor = $db->prepare('SELECT n FROM m', [PDO::ATTR_CURSOR => PDO::CURSOR_SCROLL]); $cursor->execute();
      $db->beginTransaction(); $id = $db->pgsqlLOBCreate(); fwrite($db->pgsqlLOBOpen($id, 'w'), 'large');
      return [$all, $cursor->fetch(PDO::FETCH_NUM, PDO::FETCH_ORI_LAST), stream_get_contents($db->pgsqlLOBOpen($id, 'r'))];`,
    'COPY each way, and one that fails': `$db = pdo([], $port); $db->exec('DROP TABLE IF EXISTS c; CREATE TABLE c (n INT, s TEXT)');
      $db->pgsqlCopyFromArray('c', array_map(fn ($n) => "$n\\t" . str_repeat('é', 50), range(1, 30000)));
      return [tried(fn () => $db->pgsqlCopyFromArray('c', ["1\\ta", "x\\tb"])), count($rows = $db->pgsqlCopyToArray('c')), md5(implode($rows))];`,
    notifications: `$db = pdo([], $port); $db->exec('LISTEN a'); $db->exec("NOTIFY a, 'b'");
      return $db->pgsqlGetNotify(PDO::FETCH_ASSOC, 5000)['payload'];`,
  },
};

/** What leaves state behind, and what shows it. */
const STATE = {
  mysql: [
    [`SET @a = 1`, 'SELECT @a'],
    ["SET SESSION sql_mode = 'NO_BACKSLASH_ESCAPES', time_zone = '+05:00'", 'SELECT @@sql_mode, @@time_zone'],
    ["SELECT GET_LOCK('a', 0)", "SELECT IS_USED_LOCK('a')"],
    ['CREATE TEMPORARY TABLE app.left_over (n INT)', 'SELECT * FROM app.left_over'],
    ["PREPARE s FROM 'SELECT 1'", 'EXECUTE s'],
    ['SET NAMES sjis', 'SELECT @@character_set_client, @@character_set_results, @@collation_connection'],
    ['DO LAST_INSERT_ID(7)', 'SELECT LAST_INSERT_ID()'],
    ['DO NEXTVAL(app.counter)', 'SELECT LASTVAL(app.counter)'],
    ['SET timestamp = 1000', 'SELECT YEAR(NOW())'],
    ['SET rand_seed1 = 1, rand_seed2 = 1', 'SELECT RAND() < 0.00000001'],
    ['HANDLER app.kept OPEN AS h', 'HANDLER h READ FIRST'],
    ['SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE', 'SELECT @@tx_isolation'],
    ['USE information_schema', 'SELECT DATABASE()'],
    ['SET autocommit = 0', 'SELECT @@autocommit'],
    ['BEGIN; INSERT INTO app.kept VALUES (1)', 'SELECT COUNT(*), @@in_transaction FROM app.kept'],
    ["DO CAST('secret' AS SIGNED)", 'SHOW WARNINGS'],
    ['SELECT SQL_CALC_FOUND_ROWS * FROM app.seq_1_to_77 LIMIT 1', 'SELECT FOUND_ROWS() = 77'],
    ['LOCK TABLES app.kept WRITE', 'SELECT COUNT(*) FROM app.seq_1_to_2'],
  ],
  postgres: [
    [
      "SET search_path = a; SET TIME ZONE 'Asia/Tokyo'",
      "SELECT current_setting('search_path'), current_setting('TimeZone')",
    ],
    ['SELECT pg_advisory_lock(1)', "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"],
    ["DO $$ BEGIN EXECUTE 'CREATE TE' || 'MP TABLE left_over (n INT)'; END $$", 'SELECT * FROM left_over'],
    ['PREPARE s AS SELECT 1', 'EXECUTE s'],
    ["SET client_encoding = 'SJIS'", 'SHOW client_encoding'],
    ["SELECT nextval('public.counter')", 'SELECT lastval()'],
    ['DECLARE c CURSOR WITH HOLD FOR SELECT 1', 'FETCH c'],
    ['LISTEN a', 'SELECT pg_listening_channels()'],
    ['SET ROLE helper', 'SELECT current_user'],
    ['SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE', 'SHOW transaction_isolation'],
    ['BEGIN; INSERT INTO public.kept VALUES (1)', 'SELECT count(*) FROM public.kept'],
  ],
};
/** No reset removes these. */
const LASTING = {
  mysql: [
    ['SET profiling = 1', 'SHOW PROFILES'],
    ['SET ROLE helper', 'SELECT CURRENT_ROLE()'],
  ],
  postgres: [
    ["SET app.tenant = 'a'", "SELECT current_setting('app.tenant', true) IS NULL"],
    ['SELECT setseed(0.5)', 'SELECT floor(random() * 1e9) IN (985167717, 249910400)'],
    ['CREATE TEMP TABLE x (n INT); INSERT INTO x VALUES (1)', "SET temp_buffers = '9MB'"],
  ],
};

for (const kind of KINDS) {
  test(kind, async (t) => {
    const database = await startDatabase(kind);
    t.after(database.stop);
    await database.query(`CREATE TABLE kept (n INT); CREATE SEQUENCE counter; CREATE ROLE helper; GRANT helper TO app;
      GRANT ALL ON kept TO helper; GRANT ALL ON kept TO app; GRANT ALL ON counter TO app`);
    const node = await serveProxy(t, database, 'min_connections = 1\nmax_connections = 1');

    for (const [name, code] of Object.entries(SCRIPTS[kind])) {
      await t.test(name, async () => {
        const direct = await node.php(`$port = ${database.port}; ${code}`);
        const { sessions } = await node.api('db');
        for (const _ of [1, 2]) deepEqual(await node.php(`$port = null; ${code}`), direct);
        ok((await node.api('db')).sessions >= sessions + 2);
      });
    }

    /** In a session of its own, which ends with no goodbye. It gives its connection's id, and the results. */
    const session = async (statements, port = node.dbPort) => {
      const { socket, client } = await connectClient(t, kind, port, { multipleStatements: true });
      const results = {};
      for (const sql of statements)
        results[sql] = await client.query(sql).then((all) => all.rows ?? all[0]?.rows ?? all[0], String);
      // mysql2 follows SET NAMES up with a query of its own.
      await client.ping?.();
      socket().destroy();
      await node.settled();
      return { id: client.threadId ?? client.processID, results };
    };
    const shown = (pairs) => pairs.map(([, show]) => show).reverse();

    await t.test('the next client gets the same connection, and none of the state', async () => {
      const clean = await session(shown(STATE[kind]), database.port);
      // Its flags are not PHP's, so MySQL's greeting has another connection's id.
      await session([]);
      for (const pairs of [STATE[kind], ...STATE[kind].map((pair) => [pair])]) {
        const before = await session(pairs.map(([leave]) => leave));
        doesNotMatch(JSON.stringify(before.results), /error:/i);
        // LOCK TABLES commits.
        if (pairs.length > 1 && kind === 'mysql') await database.query('DELETE FROM kept');
        const { id, results } = await session(shown(pairs));
        for (const sql of shown(pairs)) deepEqual(results[sql], clean.results[sql], sql);
        equal(id, before.id);
      }
    });

    await t.test('state that a reset would keep ends the connection', async () => {
      for (const [leave, show] of LASTING[kind]) {
        const [before, after] = [await session([leave]), await session([show])];
        deepEqual(after.results, (await session([show], database.port)).results);
        notEqual(after.id, before.id);
      }
    });

    await t.test(
      'Laravel migrates and queries through it, and ephpm php goes direct once the server is gone',
      async (t) => {
        const dir = tempDir();
        copyTree(await laravel(), dir);
        writeFiles(dir, {
          '.env': `APP_KEY=base64:${btoa('k'.repeat(32))}\nDB_CONNECTION=sqlite\nSESSION_DRIVER=database\nCACHE_STORE=database`,
          'routes/web.php': `<?php Route::get('/user', function () {
          DB::transaction(fn () => App\\Models\\User::create(['name' => 'Zoë', 'email' => uniqid(), 'password' => 'x']));
          Cache::put('a', session()->increment('n'));
          return [App\\Models\\User::where('name', 'Zoë')->count(), Cache::get('a'), DB::getDriverName()];
        });`,
        });
        const app = await serveProxy(t, database, '', { dir });
        match(await app.cli('php', 'artisan', 'migrate:fresh', '--force'), /create_users_table.*DONE/);
        for (const n of [1, 2]) deepEqual(await app.json('/user'), [n, 1, kind === 'mysql' ? 'mysql' : 'pgsql']);
        match(
          await app.cli('db', 'digests', '--limit', '999'),
          /create table .users.*insert into .users|insert into .users.*create table .users/s,
        );
        ok((await app.primary()).reused > 0);
        await app.stop();
        match(await app.cli('php', 'artisan', 'migrate:status'), /create_users_table.*Ran/);
      },
    );

    await t.test('a query is cancelled, by its own client only', async (t) => {
      const two = await serveProxy(t, database);
      const [sleeper, other] = [await two.client(), await two.client()];
      const sleeping = sleeper.one(SQL[kind].sleep(100)).catch((error) => error.code);
      const running =
        kind === 'mysql'
          ? 'information_schema.processlist WHERE info'
          : "pg_stat_activity WHERE state = 'active' AND query";
      const isRunning = async () =>
        (await database.query(`SELECT count(*) FROM ${running} = '${SQL[kind].sleep(100)}'`)) === '1';
      await eventually(isRunning);
      if (kind === 'mysql') await other.one(`KILL QUERY ${sleeper.client.threadId}`);
      else {
        const cancel = (secret) => {
          const bytes = Buffer.from(Int32Array.of(secret, sleeper.client.processID, 80877102, 16).buffer).reverse();
          return new Promise((done) => connect(two.dbPort, '127.0.0.1').resume().on('close', done).write(bytes));
        };
        await cancel(other.client.secretKey);
        ok(await isRunning());
        await cancel(sleeper.client.secretKey);
      }
      match(await sleeping, /^(57014|ER_QUERY_INTERRUPTED|1)$/);
      equal(await sleeper.one('SELECT 3'), '3');
    });
  });
}
