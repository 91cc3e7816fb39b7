import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { connect } from 'node:net';
import { test } from 'node:test';
import { connectClient, KINDS, serveProxy, startDatabase } from '../../support/database.js';
import { eventually } from '../../support/processes.js';

// A view hides from the proxy that the servers answer differently.
const WHERE = "SELECT place FROM whereabouts WHERE 'it; is @ safe(' <> ''";
const SCHEMA = {
  mysql: `CREATE FUNCTION place() RETURNS TEXT NO SQL RETURN IF(@@server_id = 1, 'primary', 'replica');
    CREATE VIEW whereabouts AS SELECT place() AS place; CREATE TABLE t (n INT); CREATE SEQUENCE s;
    CREATE VIEW writing AS SELECT NEXTVAL(s) AS n; CREATE VIEW sleeping AS SELECT SLEEP(IF(place() = 'replica', 60, 0)) AS n, place() AS place`,
  postgres: `SET ROLE app; CREATE VIEW whereabouts AS SELECT CASE WHEN pg_is_in_recovery() THEN 'replica' ELSE 'primary' END AS place;
    CREATE TABLE t (n INT); CREATE SEQUENCE s; CREATE VIEW writing AS SELECT nextval('s') AS n;
    CREATE VIEW sleeping AS SELECT pg_sleep(CASE place WHEN 'replica' THEN 60 ELSE 0 END)::text AS n, place FROM whereabouts`,
};
const STATEFUL = {
  mysql: ['SET @a = 1', "SELECT GET_LOCK('a', 0)", 'SET autocommit = 0', 'SET sql_select_limit = 5', 'SELECT 1; DO 1'],
  postgres: ["SET a.b = 'c'", 'SELECT pg_advisory_lock(1)', 'SET work_mem = 1000', "SELECT nextval('s')", 'LISTEN a'],
};

for (const kind of KINDS) {
  test(kind, async (t) => {
    const database = await startDatabase(kind, { replica: true });
    const { replica } = database;
    t.after(() => Promise.all([database.stop(), replica.stop()]));
    await database.query(SCHEMA[kind]);
    const isMysql = kind === 'mysql';
    const toml = (split) =>
      `replicas.urls = ["${replica.url}"]\nreplicas.read_write_split = ${split}\nreplicas.max_lag = "2s"`;
    const node = await serveProxy(t, database, toml(true));
    const becomes = (state) =>
      eventually(async () => (await node.api('db')).servers[1].state === state, `a replica that is ${state}`);
    const run = (code, emulated = false) =>
      node.php(
        `$db = pdo([PDO::ATTR_EMULATE_PREPARES => ${emulated}]); $where = fn () => one($db, "${WHERE}"); ${code}`,
      );
    const where = () => run('return $where();');
    await becomes('up');

    await t.test('nothing goes there unless it is asked for', async (t) => {
      equal(await (await serveProxy(t, database, toml(false))).php(`return one(pdo(), "${WHERE}");`), 'primary');
    });

    for (const emulated of [false, true]) {
      const prepares = emulated ? 'emulated' : 'native';
      await t.test(
        `${prepares} prepares: a read goes to the replica, but not in a transaction or after a write`,
        async () => {
          const code = `$select = $db->prepare('SELECT place, n FROM whereabouts, (SELECT 1 AS n UNION SELECT 2) a WHERE n = ?');
          $all = [$where(), $select->execute([1]), $select->fetchAll()];
          $db->beginTransaction(); $all[] = $where(); $db->commit(); $all[] = $where();
          $db->exec('INSERT INTO t VALUES (1)');
          return [...$all, $where(), $select->execute([2]), $select->fetchAll()];`;
          deepEqual(await run(code, emulated), [
            'replica',
            true,
            [['replica', 1]],
            'primary',
            'replica',
            'primary',
            true,
            [['primary', 2]],
          ]);
          equal(
            await run(
              `return one($db, 'SELECT place FROM whereabouts, t FOR UPDATE${isMysql ? '' : ' OF t'}');`,
              emulated,
            ),
            'primary',
          );
        },
      );
      await t.test(`${prepares} prepares: the time zone and the character set are the session's there`, async () => {
        const [zone, names, read] = isMysql
          ? ["SET time_zone = '+09:00'", 'SET NAMES latin1', 'HOUR(FROM_UNIXTIME(0)), CHAR_LENGTH(?)']
          : [
              "SET TIME ZONE 'Asia/Tokyo'",
              "SET NAMES 'LATIN1'",
              'CAST(EXTRACT(hour FROM to_timestamp(0)) AS INT), length(?)',
            ];
        const code = `$db->prepare("${zone}")->execute(); $where(); $db->exec("${names}");
          $select = $db->prepare('SELECT place, ${read} FROM whereabouts'); $select->execute(['é']); return $select->fetch();`;
        deepEqual(await run(code, emulated), ['replica', 9, 2]);
      });
    }

    await t.test('a session with state stays on the primary', async () => {
      for (const sql of STATEFUL[kind])
        equal(await run(`$db->query("${sql}")->closeCursor(); return $where();`, true), 'primary', sql);
    });

    if (isMysql) {
      await t.test('a statement that is bound once runs on either, and warnings come from where it ran', async () => {
        const code = `$db = my(); $select = $db->prepare("SELECT CONCAT(place, ?) FROM whereabouts"); $select->bind_param('i', $n);
          $next = function () use ($select, &$n) { $n++; $select->execute(); return $select->get_result()->fetch_column(); };
          $all = [$next(), $next(), $db->query("SELECT place FROM whereabouts WHERE 'a' + 1")->fetch_column(), $db->get_warnings()->errno];
          $db->query('DELETE FROM t');
          return [...$all, $next()];`;
        deepEqual(await node.php(code), ['replica1', 'replica2', 'replica', 1292, 'primary3']);
      });
    } else {
      await t.test('a read there can be cancelled, and is not repeated', async (t) => {
        const { one, client } = await connectClient(t, kind, node.dbPort);
        const sleeping = one('SELECT * FROM sleeping').catch(({ code }) => code);
        await isSleeping();
        const bytes = Buffer.from(Int32Array.of(client.secretKey, client.processID, 80877102, 16).buffer).reverse();
        connect(node.dbPort, '127.0.0.1').resume().write(bytes);
        equal(await sleeping, '57014');
      });
    }

    await t.test('what the replica refuses is asked of the primary, once', async () => {
      deepEqual(
        await run("return [one($db, 'SELECT n FROM writing') + 1 - one($db, 'SELECT n FROM writing'), $where()];"),
        [0, 'primary'],
      );
      match(await run("return tried(fn () => one($db, 'SELECT oops'));"), /oops/);
    });

    await t.test('a large answer streams from it', async () => {
      const rows = isMysql ? 'seq_1_to_5000' : 'generate_series(1, 5000)';
      const code = `$all = $db->query("SELECT place, REPEAT('x', 999) FROM whereabouts, ${rows}")->fetchAll(); return [count($all), $all[0][0], $where()];`;
      deepEqual(await run(code), [5000, 'replica', 'replica']);
    });

    await t.test('one that has refused a connection is used again, though it has others', async (t) => {
      const limit = (count) =>
        isMysql ? `ALTER USER app WITH MAX_USER_CONNECTIONS ${count}` : `ALTER ROLE app CONNECTION LIMIT ${count}`;
      const clients = await Promise.all(Array.from({ length: 8 }, () => connectClient(t, kind, node.dbPort)));
      equal(await clients[0].one(WHERE), 'replica');
      await database.query(limit(1));
      await eventually(async () => (await clients.pop().one(WHERE)) === 'primary');
      await becomes('down');
      await database.query(limit(99));
      await becomes('up');
      equal(await clients[0].one(WHERE), 'replica');
    });

    await t.test('a session that only reads is not idle to the primary', async () => {
      const limit = (seconds) =>
        isMysql ? `SET GLOBAL wait_timeout = ${seconds}` : `ALTER ROLE app SET idle_session_timeout = '${seconds}s'`;
      await database.query(limit(2));
      await node.api('db/drain', { method: 'POST' });
      const code = `for ($i = 0; $i < 12; $i++) { $where(); usleep(250000); }
        return [$where(), $db->exec('INSERT INTO t VALUES (1)')];`;
      const outcome = await run(code).finally(() => database.query(limit(3600)));
      await node.api('db/drain', { method: 'POST' });
      deepEqual(outcome, ['replica', 1]);
      await becomes('up');
    });

    if (!isMysql) {
      await t.test("the proxy's own connections do not keep the database from being copied", async () => {
        await node.settled();
        await (await node.client({ database: 'postgres' })).one('CREATE DATABASE copy TEMPLATE app');
        equal(await database.query("SELECT count(*) FROM pg_database WHERE datname = 'copy'"), '1');
        await becomes('up');
      });
    }

    await t.test('one that lags is skipped until it has caught up', async () => {
      await replica.query(isMysql ? 'STOP SLAVE IO_THREAD' : 'SELECT pg_wal_replay_pause()');
      await database.query('INSERT INTO t VALUES (2)');
      await becomes('lagging');
      equal(await where(), 'primary');
      match(await node.cli('db', 'status'), /replica .*lagging \(at most [\d.]+ s behind\)/);
      await replica.query(isMysql ? 'START SLAVE' : 'SELECT pg_wal_replay_resume()');
      await becomes('up');
      equal(await where(), 'replica');
    });

    function isSleeping() {
      const running = isMysql
        ? "information_schema.processlist WHERE state = 'User sleep'"
        : "pg_stat_activity WHERE wait_event = 'PgSleep'";
      return eventually(async () => (await replica.query(`SELECT count(*) FROM ${running}`)) === '1');
    }

    await t.test(
      'one that dies in the middle of a read is replaced by the primary, and used again when it is back',
      async () => {
        const reading = run("return one($db, 'SELECT place, n FROM sleeping');");
        await isSleeping();
        await replica.stop();
        equal(await reading, 'primary');
        equal(await where(), 'primary');
        await becomes('down');
        await replica.start();
        await becomes('up');
        equal(await where(), 'replica');
        ok((await node.metrics())[`db_queries_total{server="127.0.0.1:${replica.port}",role="replica"}`] > 10);
      },
    );

    await t.test('so is one that hangs', async (t) => {
      replica.signal('SIGSTOP');
      t.after(() => replica.signal('SIGCONT'));
      equal(await where(), 'primary');
    });
  });
}
