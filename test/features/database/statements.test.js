import { deepEqual, doesNotMatch, equal, match, ok, throws } from 'node:assert/strict';
import { test } from 'node:test';
import {
  affectsAll,
  effectOf,
  explainFault,
  lasts,
  normalised,
} from '../../../dist/src/features/database/proxy/statement.js';
import { databaseVariables } from '../../../dist/src/features/database/variables.js';
import { loadConfig } from '../../support/config.js';
import { tempDir } from '../../support/files.js';
import { ephpm, ephpmBin } from '../../support/processes.js';

const BOTH = {
  read: [
    'SELECT 1',
    " /* a */ select count(*), max(a) from t where b in (1, 2) and (c = 'for update; @x f(') ;",
    'WITH a AS (SELECT 1) SELECT * FROM a JOIN (SELECT 2) b ON (1 = 1)',
    '(SELECT 1) UNION (SELECT 2)',
    "SELECT updated_at FROM t WHERE a LIKE 'b\\_%'",
  ],
  local: [
    'SELECT last_value FROM s',
    'SHOW TABLES',
    'BEGIN',
    'COMMIT',
    'SELECT version()',
    'SELECT * FROM information_schema.tables',
  ],
  write: [
    ...['FOR UPDATE', 'FOR SHARE', 'LOCK IN SHARE MODE', 'FOR NO KEY UPDATE', 'for\nupdate', 'INTO x'].map(
      (end) => `SELECT a FROM t ${end}`,
    ),
    ...['f()', 'f ()', 'f/**/()', 'a.count(1)', '"f"(1)', '1+é(1)', "nextval('s')"].map((call) => `SELECT ${call}`),
    'WITH a AS (DELETE FROM t RETURNING 1) SELECT * FROM a',
    'SELECT 1; DROP TABLE t',
    "SELECT 'a\\'; DROP TABLE t; -- '",
    "SELECT 1 /* /* */ ' */ ; DROP TABLE t -- '",
    "SELECT 'a\\', f(), '' -- '",
    ...['', 'CALL p()', 'EXPLAIN ANALYZE DELETE FROM t', 'SET ROLE a', 'BEGIN; DELETE FROM t', 'PREPARE a AS SELECT 1'],
  ],
};
const EFFECTS = {
  mysql: {
    local: ['SELECT @@sql_mode', 'SELECT SQL_CALC_FOUND_ROWS a FROM t', 'SELECT * FROM `mysql`.user'],
    setting: ["SET NAMES 'utf8mb4' COLLATE 'utf8mb4_bin', SESSION sql_mode='A,B'", 'use `a`;'],
    diagnostic: ['SHOW WARNINGS', 'SELECT FOUND_ROWS()'],
    write: [
      ...[
        '@a',
        'age(1)',
        '@`a`',
        '`f`(1)',
        '1 /*! FOR UPDATE */',
        '/*M!100000 f*/()',
        'LAST_INSERT_ID()',
        'NEXT VALUE FOR s',
      ].map((rest) => `SELECT ${rest}`),
      ...[
        'SET NAMES utf8, @a = 1',
        'SET GLOBAL time_zone = "a"',
        'SHOW TABLES WHERE f()',
        'SELECT 1 --1, f()',
        'SELECT a FROM t --\nFOR UPDATE',
        'SELECT 1 -- a\rb\n, f()',
      ],
    ],
  },
  postgres: {
    read: ['SELECT a::varchar(3), b @> $1, $x$ f(); $x$ FROM t'],
    local: ['DEALLOCATE pdo_stmt_00000001', 'SELECT * FROM pg_locks'],
    setting: ['set search_path to "a", public', "SET TIME ZONE 'UTC'"],
    write: [
      'SET LOCAL search_path = a',
      "SELECT set_config('a', 'b', false)",
      'SELECT 1 -- a\r, f()',
      'SELECT 1 # f()',
    ],
  },
};

test('only a statement that is plainly a read counts as one', () => {
  for (const [kind, own] of Object.entries(EFFECTS))
    for (const [effect, all] of [...Object.entries(BOTH), ...Object.entries(own)])
      for (const sql of all) equal(effectOf(sql, kind), effect, `${kind}: ${sql}`);
});

test('what EXPLAIN might run is not explained', () => {
  for (const sql of ['ANALYZE DELETE FROM t', '(ANALYZE) DELETE FROM t', 'SELECT 1; DELETE FROM t', 'FOR CONNECTION 1'])
    for (const kind of Object.keys(EFFECTS)) ok(explainFault(sql, kind), sql);
  ok(explainFault('INSERT INTO t (a) VALUES (f())', 'mysql'));
  equal(explainFault('INSERT INTO t (a) VALUES (NOW())', 'mysql'), undefined);
});

test('statements drain the pool, and values do not', () => {
  for (const sql of ['/* a */ GRANT a TO b', 'SELECT 1; drop user a', '/*!50000 CREATE USER a */', "DO 'DROP ROLE a'"])
    ok(affectsAll(sql, 'mysql'), sql);
  for (const sql of ["UPDATE t SET password = 'a'", "SELECT '\\'; create user'", "SELECT 'We grant it to you'"])
    ok(!affectsAll(sql, 'mysql'), sql);
});

test('lasting state is found however it is spelt', () => {
  for (const sql of ['SELECT 1 INTO TEMP a', "SET /* c */ a.b = 'c'", 'SET "a" .b = 1', 'SET SESSION "seed" = 0.5'])
    ok(lasts(sql, 'postgres'), sql);
  ok(!lasts('/* a */ UPDATE t SET a = u.b FROM u', 'postgres'));
});

test('lists, rows and placeholders do not make new digests', () => {
  for (const [sql, digest] of [
    ["INSERT INTO t (a) VALUES (1, 'b'), (-2, NULL), (3, 'c');", 'INSERT INTO t (a) VALUES (…)'],
    [`INSERT INTO t (a) VALUES ${"(1, 'b'), ".repeat(999)}`, 'INSERT INTO t (a) VALUES (…)'],
    ['SELECT a1 FROM t WHERE a IN ($1,$2,$3,$4,$5) AND b = $6', 'SELECT a1 FROM t WHERE a IN (…) AND b = ?'],
    ['DEALLOCATE pdo_stmt_0000002a', 'DEALLOCATE pdo_stmt_?'],
    ["ALTER ROLE a PASSWORD 'hunter2'", 'ALTER ROLE a PASSWORD ?'],
  ])
    equal(normalised(sql, 'postgres'), digest);
});

const configOf = (toml, env = {}) => loadConfig({ cwd: tempDir({ 'ephpm.toml': toml }), env });
const MYSQL = '[db.mysql]\nurl = "mysql://a:hunter2@db.test/b"\n';

test('a bad configuration is named, without its password', () => {
  for (const [toml, pattern] of [
    [
      `${MYSQL}[db.sqlite]`,
      /toml:2: only one database may be set, and there are \[db.sqlite\] \(ephpm.toml:3\) and \[db.mysql\]/,
    ],
    [`${MYSQL}[db.postgres]\nurl = "postgres://a@b/c"`, /only one database/],
    ['[db.mysql]\nmax_connections = 3', /toml:2: \[db.mysql\] needs a url/],
    [`${MYSQL}listen = ":3306"`, /toml:3: .*must be loopback/],
    [`${MYSQL}min_connections = 9\nmax_connections = 3`, /at most max_connections \(3\)/],
    [`${MYSQL}replicas.read_write_split = true`, /toml:3: .*without db.mysql.replicas.urls/],
    [`${MYSQL}[db.mysql.replicas]\nurl = []`, /toml:4: unknown key db.mysql.replicas.url. Did you mean urls/],
    [`${MYSQL}replicas.urls = ["postgres://a:hunter2@b"]`, /toml:3: db.mysql.replicas.urls must be a list/],
    ['[db.mysql]\nurl = "mysql://a@b/c"\ninject_env = false', /random one/],
    ['[db.postgres]\nurl = "postgres://a@b/c"\nlisten = "unix:a.sock"', /\.s\.PGSQL\.6432/],
    ...[
      'a:hunter2%@b',
      'a:1/hunter2@b/c',
      'a:hunter2#@b',
      'a:hunter2@b?sslmod=require',
      'a:hunter2@b?sslmode=on',
      'b/hunter2',
    ].map((rest) => [`[db.mysql]\nurl = "mysql://${rest}"`, /toml:2: db.mysql.url must be a URL such as/]),
  ]) {
    throws(
      () => configOf(toml),
      ({ message }) => pattern.test(message) && !message.includes('hunter2'),
      toml,
    );
  }
});

test('the variables lead to the endpoint, or with no server to the database, but never past TLS', () => {
  const url = 'postgres://a%40b:p%2F@db.test/c?serverVersion=15&sslmode=require';
  const config = configOf('', { EPHPM_DB_POSTGRES_URL: url, EPHPM_DB__POSTGRES__REPLICAS__URLS: `${url},${url}` });
  equal(config['db.postgres.replicas'].urls.length, 2);
  equal(
    databaseVariables(config).DATABASE_URL,
    'postgresql://a%40b:p%2F@db.test:5432/c?serverVersion=15&sslmode=require',
  );
  deepEqual(
    databaseVariables({ ...config, dbEndpoint: { host: '127.0.0.1', port: 6432, socket: '', password: 'p/' } }),
    {
      DB_CONNECTION: 'pgsql',
      DB_HOST: '127.0.0.1',
      DB_PORT: '6432',
      DB_SOCKET: '',
      DB_DATABASE: 'c',
      DB_USERNAME: 'a@b',
      DB_PASSWORD: 'p/',
      DATABASE_URL: 'postgresql://a%40b:p%2F@127.0.0.1:6432/c?serverVersion=15&sslmode=disable',
      DB_URL: 'pgsql://a%40b:p%2F@127.0.0.1:6432/c?serverVersion=15&sslmode=disable',
    },
  );
  equal(databaseVariables(configOf(MYSQL)).WORDPRESS_DB_HOST, 'db.test:3306');
  equal(databaseVariables(configOf(MYSQL.replace('/b', '/b?sslmode=require'))).WORDPRESS_DB_HOST, '127.0.0.1:6033');
  match(databaseVariables(configOf(MYSQL.replace('/b', '/b?socket=/run/a'))).DATABASE_URL, /\?unix_socket=\/run\/a$/);
  deepEqual(databaseVariables(configOf(`${MYSQL}inject_env = false`)), {});
});

test('tests never get the real database', async () => {
  const show = '<?php echo getenv("DB_CONNECTION"), getenv("DB_PASSWORD");';
  const cwd = tempDir({ 'ephpm.toml': MYSQL.replace('db.test', '127.0.0.1:1'), phpunit: show, 'job.php': show });
  equal((await ephpm(['php', 'job.php'], { cwd })).stdout, 'mysqlhunter2');
  equal((await ephpm(['php', 'phpunit'], { cwd })).stdout, '');
  const { stdout } = await ephpm(['test', '--', process.execPath, ephpmBin, 'php', 'job.php'], { cwd });
  match(stdout, /sqlite/);
  doesNotMatch(stdout, /hunter2/);
});
