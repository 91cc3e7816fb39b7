import { createConnection } from 'mysql2/promise';
import pg from 'pg';
import { startMariadb, startMariadbReplica } from '../../dist/scripts/lib/mariadb.js';
import { startPostgres, startPostgresReplica } from '../../dist/scripts/lib/postgres.js';
import { containParser } from '../../dist/src/features/database/proxy/postgres/driver.js';
import { tempDir, writeFiles } from './files.js';
import { serveNode } from './node-api.js';
import { eventually } from './processes.js';

export const KINDS = ['mysql', 'postgres'];
/** The database and the user. */
export const NAME = 'app';
export const PASSWORD = 'hunter2:é@/';

const MARIADB = [
  '--log-bin',
  '--log-bin-trust-function-creators',
  '--server-id=1',
  '--max-allowed-packet=64M',
  '--local-infile',
];

function dressed(kind, server) {
  const url = server.url.replace(`:${NAME}@`, `:${encodeURIComponent(PASSWORD)}@`);
  return { ...server, kind, url, query: (sql) => server.query(kind === 'mysql' ? `USE ${NAME}; ${sql}` : sql) };
}

/** With `replica`, it has one of that name. */
export async function startDatabase(kind, { replica, settings = [] } = {}) {
  const isMysql = kind === 'mysql';
  const primary = await (isMysql
    ? startMariadb(tempDir(), NAME, [...MARIADB, ...settings])
    : startPostgres(tempDir(), NAME, settings));
  const second = replica && (await (isMysql ? startMariadbReplica : startPostgresReplica)(tempDir(), NAME, primary));
  await primary.query(
    isMysql ? `SET NAMES utf8mb4; ALTER USER app IDENTIFIED BY '${PASSWORD}'` : `ALTER ROLE app PASSWORD '${PASSWORD}'`,
  );
  return { ...dressed(kind, primary), replica: second && dressed(kind, second) };
}

export function proxyToml({ url }, more = '') {
  return `[db.${url.split(':')[0]}]\nurl = "${url}"\nlisten = "127.0.0.1:0"\n${more}\n`;
}

/** pdo() and my() connect to the proxy, or to a port. */
const PHP = `
  if (!function_exists('pdo')) {
    function pdo($options = [], $port = null, $more = '') {
      $dsn = getenv('DB_CONNECTION') . ':host=127.0.0.1;port=' . ($port ?? getenv('DB_PORT')) . ';dbname=app' . $more;
      return new PDO($dsn, getenv('DB_USERNAME'), getenv('DB_PASSWORD'), $options + [PDO::ATTR_DEFAULT_FETCH_MODE => PDO::FETCH_NUM]);
    }
    function my($port = null, $host = '127.0.0.1') { return new mysqli($host, 'app', getenv('DB_PASSWORD'), 'app', $port ?? getenv('DB_PORT')); }
    function one($db, $sql) { return $db->query($sql)->fetchColumn(); }
    function tried($work) { try { return $work(); } catch (Exception $e) { return "{$e->getCode()} {$e->getMessage()}"; } }
  }`;

/** A server of `serveNode` with the proxy on. `php` runs code that has those functions, and gives what it returns. */
export async function serveProxy(t, database, more = '', { toml = '', ...options } = {}) {
  const text = `php.memory_limit = "512M"\n${toml}\n${proxyToml(database, more)}`;
  if (options.dir) writeFiles(options.dir, { 'ephpm.toml': text });
  const node = await serveNode(t, text, options);
  const dbPort = Number(node.started.database.split(':').at(-1));
  const primary = async () => (await node.api('db')).servers[0];
  return {
    ...node,
    dbPort,
    primary,
    php: (code) => node.value(`${PHP} ${code}`),
    settled: () => eventually(async () => (({ lent, resetting }) => lent + resetting === 0)(await primary())),
    client: (more) => connectClient(t, database.kind, dbPort, more),
  };
}

/** One of Node's drivers. `one` gives the first value of a query, as text. */
export async function connectClient(t, kind, port, more = {}) {
  const options = { host: '127.0.0.1', port, user: NAME, password: PASSWORD, database: NAME, ...more };
  const client =
    kind === 'mysql' ? await createConnection({ flags: ['-IGNORE_SPACE'], ...options }) : new pg.Client(options);
  client.on('error', () => {});
  const socket = () => client.connection.stream;
  t.after(() => socket().destroy());
  if (kind === 'postgres') {
    // Some tests have it sent malformed messages.
    containParser(client.connection);
    await client.connect();
  }
  const one = async (sql) => {
    const rows = kind === 'mysql' ? (await client.query(sql))[0] : (await client.query(sql)).rows;
    return String(Object.values(rows[0] ?? {})[0]);
  };
  return { client, one, socket, end: () => client.end() };
}

export const SQL = {
  mysql: { id: 'SELECT CONNECTION_ID()', sleep: (s) => `SELECT SLEEP(${s})` },
  postgres: { id: 'SELECT pg_backend_pid()', sleep: (s) => `SELECT pg_sleep(${s})` },
};
