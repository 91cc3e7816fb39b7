import { deepEqual, doesNotMatch, equal, match, notEqual, ok, rejects } from 'node:assert/strict';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { APP, version } from '../../support/app.js';
import { KINDS, proxyToml, SQL, serveProxy, startDatabase } from '../../support/database.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { serveNode } from '../../support/node-api.js';
import { childrenOf, commandOf, megabytes, statusField } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';

const proxyPid = (node) => childrenOf(node.started.pid).find((pid) => commandOf(pid).includes('database/proxy'));
const ONE = "return tried(fn () => (int) one(pdo(), 'SELECT 1'));";

for (const kind of KINDS) {
  test(kind, async (t) => {
    const database = await startDatabase(kind);
    t.after(database.stop);
    const isMysql = kind === 'mysql';
    const open = async () =>
      Number(
        await database.query(
          `SELECT count(*) FROM ${isMysql ? 'information_schema.processlist WHERE user' : 'pg_stat_activity WHERE usename'} = 'app'`,
        ),
      );
    const hasOpen = (count) => eventually(async () => (await open()) === count, `${count} connections`);

    await t.test('the endpoint needs the user and the password', async (t) => {
      const node = await serveProxy(t, database);
      for (const wrong of [
        { password: 'wrong' },
        { password: 'app' },
        { user: isMysql ? 'root' : 'postgres' },
        ...(isMysql ? [{ password: '' }] : []),
      ])
        await rejects(node.client(wrong), isMysql ? /Access denied/ : /password authentication failed/);
      equal((await node.api('db')).refused.login, isMysql ? 4 : 3);
      if (isMysql) match(await node.php("return tried(fn () => my()->change_user('root', '', null));"), /^1045/);
      const silent = connect(node.dbPort, '127.0.0.1').resume();
      await once(silent, 'close');
      await node.settled();
    });

    await t.test('the pool grows to its maximum, then refuses, recovers and shrinks', async (t) => {
      const node = await serveProxy(
        t,
        database,
        'min_connections = 1\nmax_connections = 3\npool_timeout = "1500ms"\nidle_timeout = "1s"',
      );
      await hasOpen(1);
      const clients = await Promise.all([1, 2, 3].map(() => node.client()));
      match(await node.php(ONE), /none of the 3 connections came free within 1.5 s\. See db\.\w+\.max_connections/);
      await rejects(node.client(), { code: isMysql ? 'ER_CON_COUNT_ERROR' : '53300' });
      await node.logged(/Clients are being refused/);
      await hasOpen(3);
      const waiting = node.php(ONE);
      await eventually(async () => (await node.primary()).waiting === 1);
      await clients[0].end();
      equal(await waiting, 1);
      await Promise.all(clients.slice(1).map(({ end }) => end()));
      await hasOpen(1);
    });

    await t.test('a reload and a drain leave a transaction alone', async (t) => {
      const node = await serveProxy(t, database, 'max_connections = 1');
      const { one, end } = await node.client();
      await one('BEGIN');
      const id = await one(SQL[kind].id);
      writeFiles(node.dir, { 'ephpm.toml': proxyToml(database, 'max_connections = 2') });
      await node.cli('reload');
      equal(await node.php(ONE), 1);
      match(await node.cli('db', 'pool', 'drain'), /Draining 2 connections/);
      equal(await one(SQL[kind].id), id);
      await end();
      for (const next of [await node.client(), await node.client()]) notEqual(await next.one(SQL[kind].id), id);

      writeFiles(node.dir, { 'ephpm.toml': proxyToml({ url: `${database.url}2` }) });
      match((await ephpm(['reload'], { cwd: node.dir })).stderr, /database's url has changed, which needs a restart/);
    });

    await t.test('a client that leaves in the middle of a query takes its connection with it', async (t) => {
      const node = await serveProxy(t, database, 'max_connections = 1');
      const { one, socket } = await node.client();
      const id = await one(SQL[kind].id);
      one(SQL[kind].sleep(1)).catch(() => {});
      await sleep(100);
      socket().destroy();
      notEqual(await (await node.client()).one(SQL[kind].id), id);
    });

    await t.test('a new connection sees what a client has changed for all', async (t) => {
      const node = await serveProxy(t, database, 'max_connections = 1');
      const [change, undo, show] = isMysql
        ? ['SET DEFAULT ROLE helper', 'SET DEFAULT ROLE NONE', 'SELECT CURRENT_ROLE()']
        : ['ALTER ROLE app SET search_path = helper', 'ALTER ROLE app RESET ALL', 'SHOW search_path'];
      await database.query('CREATE ROLE helper; GRANT helper TO app');
      await node.php(`pdo()->exec("${change}");`);
      equal(await node.php(`$db = pdo(); $seen = one($db, '${show}'); $db->exec('${undo}'); return $seen;`), 'helper');
      if (isMysql) {
        await database.query("SET GLOBAL init_connect = 'SET @greeted = 5'");
        t.after(() => database.query("SET GLOBAL init_connect = ''"));
        await node.cli('db', 'pool', 'drain');
        for (const _ of [1, 2]) equal(await node.php("return one(pdo(), 'SELECT @greeted');"), 5);
      } else {
        const code =
          "pdo()->exec('CREATE DATABASE appx'); pdo([], null, 'x'); return pdo()->exec('DROP DATABASE appx');";
        equal(await node.php(code), 0);
      }
    });

    await t.test('a result of 400 MB waits for a client that does not read', async (t) => {
      const node = await serveProxy(t, database);
      const { client, socket, one } = await node.client();
      await one('SELECT 1');
      const before = megabytes(proxyPid(node), 'VmHWM');
      let received = 0;
      socket().removeAllListeners('data').pause();
      client
        .query(`SELECT REPEAT('x', 4000) FROM ${isMysql ? 'seq_1_to_100000' : 'generate_series(1, 100000)'}`)
        .catch(() => {});
      await sleep(2000);
      ok(megabytes(proxyPid(node), 'VmHWM') - before < 30);
      for await (const chunk of socket()) {
        received += chunk.length;
        if (received > 400e6) break;
      }
      ok(received > 400e6 && megabytes(proxyPid(node), 'VmHWM') - before < 150);
    });

    await t.test('it listens on a socket and connects to one', async (t) => {
      const dir = tempDir();
      const path = `${dir}/${isMysql ? 'db.sock' : '.s.PGSQL.6432'}`;
      const upstream = isMysql ? `socket=${database.socket}` : `host=${dirname(database.socket)}`;
      const toml = proxyToml({ url: `${database.url}?${upstream}` }).replace('127.0.0.1:0', `unix:${path}`);
      const node = await serveNode(t, toml);
      const dsn = isMysql
        ? "mysql:unix_socket={$_ENV['DB_SOCKET']}"
        : "pgsql:host={$_ENV['DB_HOST']};port={$_ENV['DB_PORT']}";
      const code = `$_ENV = getenv(); return (new PDO("${dsn}", 'app', getenv('DB_PASSWORD')))->query('SELECT 7')->fetchColumn();`;
      equal(await node.value(code), 7);
      deepEqual(JSON.parse(await node.cli('db', 'query', 'SELECT 8 AS n', '--json')).rows, [['8']]);
      const { servers, queries } = await node.api('db');
      deepEqual([servers[0].address, queries >= 2], [database.socket, true]);
    });

    await t.test('as root, it serves as server.user', async (t) => {
      const isRoot = process.getuid() === 0;
      const dir = tempDir({ 'index.php': APP, 'version.php': version(1) });
      chmodSync(dir, 0o755);
      const node = await serveProxy(t, database, '', { dir, toml: isRoot ? 'server.user = "nobody"' : '' });
      equal(await node.php("return one(pdo(), 'SELECT 1');"), 1);
      equal(Number.parseInt(statusField(proxyPid(node), 'Uid'), 10), isRoot ? 65534 : process.getuid());
    });

    await t.test("the proxy's own process is replaced if it dies", async (t) => {
      const node = await serveProxy(t, database);
      process.kill(proxyPid(node), 'SIGKILL');
      await node.logged(/process for the database proxy died with SIGKILL/);
      equal(await node.php(ONE), 1);
    });

    await t.test(
      'the database is killed under load: clients get errors, no write is repeated, and service returns',
      async (t) => {
        await database.query('CREATE TABLE written (n INT); GRANT ALL ON written TO app');
        const node = await serveProxy(t, database);
        const [outcomes, write] = [
          [],
          (n) => `return tried(fn () => pdo()->exec('INSERT INTO written VALUES (${n})'));`,
        ];
        let [going, sent] = [true, 0];
        const load = Array.from({ length: 4 }, async () => {
          while (going) outcomes.push(await node.php(write(sent++)));
        });
        t.after(() => {
          going = false;
        });
        await eventually(() => outcomes.length > 50);
        await database.stop();
        await eventually(() =>
          /ephpm cannot reach the database at 127\.0\.0\.1:\d+: .*ECONNREFUSED/.test(outcomes.at(-1)),
        );
        match(await node.cli('db', 'status'), /primary .*down \(.*ECONNREFUSED/);
        await database.start();
        await eventually(() => outcomes.slice(-50).every((one) => one === 1));
        going = false;
        await Promise.all(load);
        equal(await database.query('SELECT count(*) - count(DISTINCT n) FROM written'), '0');
        await node.logged(/database at .* answers again/);
        doesNotMatch(node.output.stdout + node.output.stderr, /hunter2/);
      },
    );

    await t.test('a database that hangs is found by the health check, and the server starts without it', async (t) => {
      const node = await serveProxy(t, database, 'pool_timeout = "1s"');
      equal(await node.php(ONE), 1);
      await node.settled();
      database.signal('SIGSTOP');
      t.after(() => database.signal('SIGCONT'));
      const second = await serveProxy(t, database, 'pool_timeout = "1s"');
      match(await second.php(ONE), /cannot reach the database .*no answer within 1 s/);
      await eventually(async () => (await node.primary()).idle === 0);
      match(await node.php(ONE), /cannot reach the database .*no answer within/);
      database.signal('SIGCONT');
      for (const one of [node, second]) await eventually(async () => (await one.php(ONE)) === 1);
    });
  });
}
