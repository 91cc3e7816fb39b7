import { connect as connectTcp, type Socket } from 'node:net';
import { type Connection, createConnection, type ResultSetHeader, type SslOptions } from 'mysql2/promise';
import { errorCode } from '../../../../base/errors.js';
import type { Target } from '../../target.js';
import { affected, type Driver, tlsOptions } from '../driver.js';
import { CONNECT_TIMEOUT_MS, EXPLAIN_TIMEOUT_MS } from '../limits.js';
import type { Value } from '../query-stats.js';
import { connectBySslMode, TransportFailure } from '../ssl-mode.js';
import { isSelect } from '../statement.js';
import type { Table } from '../types.js';
import { mayNeedTls } from './packets.js';

const VIEWS = "SELECT table_name FROM information_schema.views WHERE table_schema NOT IN ('sys', 'mysql')";

function namesAny(sql: string, { rows }: Table): boolean {
  const words = (text: string): string => ` ${text} `.toLowerCase().replace(/[^\p{L}\w$]+/gu, ' ');
  const all = words(sql);
  return rows.some(([name]) => all.includes(words(name ?? '')));
}

async function logIn(target: Target, tls: boolean): Promise<{ connection: Connection; stream: Socket }> {
  const { host, port, socket: socketPath, user, password, database, sslmode } = target;
  const { ca, rejectUnauthorized } = tlsOptions(target);
  const ssl = { ca, rejectUnauthorized, verifyIdentity: sslmode === 'verify-full' } as SslOptions;
  const stream = socketPath ? connectTcp(socketPath) : connectTcp({ host, port, noDelay: true });
  // mysql2 gives TLS no name for an IP address, and Node would then check the certificate for localhost.
  Object.assign(stream, { _host: host });
  const connection = await createConnection({
    ...{
      stream,
      host,
      user,
      password,
      database,
      ...(socketPath && { socketPath }),
      ...(tls && { ssl }),
    },
    connectTimeout: CONNECT_TIMEOUT_MS,
    allowPublicKeyRetrieval: true,
    flags: ['-IGNORE_SPACE', '-LOCAL_FILES', '-FOUND_ROWS'],
  }).catch((error) => {
    stream.destroy();
    if (errorCode(error) === 'HANDSHAKE_NO_SSL_SUPPORT') throw new TransportFailure('offer');
    if (errorCode(error) === 'HANDSHAKE_SSL_ERROR') throw new TransportFailure('handshake', error);
    throw !tls && mayNeedTls(error.errno) ? new TransportFailure('rule', error) : error;
  });
  return { connection, stream };
}

export async function connect(target: Target): Promise<Driver> {
  const { connection, stream } = await connectBySslMode(target, (tls) => logIn(target, tls));
  connection.on('error', () => {});

  const query = async (sql: string, values?: Value[]): Promise<Table> => {
    const options = { sql, rowsAsArray: true };
    const [result, fields] = await (values?.length
      ? connection.execute(options, values)
      : connection.query({ ...options, typeCast: (field) => field.string('utf8') }));
    if (!Array.isArray(result)) return affected((result as ResultSetHeader).affectedRows);
    // A procedure answers with a list of results.
    const isList = Array.isArray(fields[0]);
    const [rows, columns] = (isList ? [result[0], fields[0]] : [result, fields]) as [unknown[][], typeof fields];
    return {
      columns: columns.map(({ name }) => name),
      rows: rows.map((row) => row.map((value) => (value === null ? null : String(value)))),
    };
  };
  const first = async (sql: string): Promise<string> => (await query(sql)).rows[0]?.[0] ?? '';
  let version: Promise<string> | undefined;
  const isMariadb = async (): Promise<boolean> => {
    version ??= first('SELECT VERSION()');
    return (await version).includes('MariaDB');
  };
  return {
    query,
    async position() {
      const position = await first(`SELECT @@global.${(await isMariadb()) ? 'gtid_binlog_pos' : 'gtid_executed'}`);
      if (!position) throw new Error('the primary has no GTID position, by which lag is measured');
      return position;
    },
    async hasReached(position) {
      const text = connection.escape(position);
      const test = (await isMariadb())
        ? `MASTER_GTID_WAIT(${text}, 0) = 0`
        : `GTID_SUBSET(${text}, @@global.gtid_executed)`;
      return (await first(`SELECT ${test}`)) === '1';
    },
    async explain(sql, values) {
      const limit = (await isMariadb())
        ? `max_statement_time = ${EXPLAIN_TIMEOUT_MS / 1000}`
        : `max_execution_time = ${EXPLAIN_TIMEOUT_MS}`;
      await query(`SET ${limit}, lock_wait_timeout = 1`);
      // A view may call a function that writes, and READ ONLY would refuse to explain a write.
      const isReadOnly = isSelect(sql);
      if (!isReadOnly && namesAny(sql, await query(VIEWS))) throw new Error('It writes, and may use a view.');
      await query(`START TRANSACTION ${isReadOnly ? 'READ ONLY' : ''}`);
      // MySQL's other formats quote values.
      return query(`EXPLAIN FORMAT=TRADITIONAL ${sql}`, values);
    },
    close() {
      const timer = setTimeout(() => stream.destroy(), EXPLAIN_TIMEOUT_MS).unref();
      stream.on('close', () => clearTimeout(timer));
      connection.end().catch(() => {});
    },
  };
}
