import { EventEmitter } from 'node:events';
import { basename, dirname } from 'node:path';
import type { Duplex } from 'node:stream';
import pg from 'pg';
import { errorMessage } from '../../../../base/errors.js';
import { redactSql } from '../../../observability/public.js';
import type { Target } from '../../target.js';
import { affected, type Driver, tlsOptions } from '../driver.js';
import { Framer } from '../framer.js';
import { CONNECT_TIMEOUT_MS, EXPLAIN_TIMEOUT_MS } from '../limits.js';
import type { Value } from '../query-stats.js';
import { connectBySslMode, TransportFailure } from '../ssl-mode.js';
import type { Table } from '../types.js';
import { framing, typeAt } from './messages.js';

const INVALID_AUTHORIZATION = '28000';
const CANNOT_CONNECT_NOW = '57P03';

/** At a malformed message, pg's parser throws where nothing would catch it, or seeks an error's end for ever. */
export function containParser(connection: pg.Connection): void {
  const { attachListeners } = connection as unknown as { attachListeners(stream: EventEmitter): void };
  const attach = (stream: Duplex): void => {
    const inner = new EventEmitter();
    attachListeners.call(connection, inner);
    const framer = new Framer(framing, Number.POSITIVE_INFINITY, {
      visit(bytes, at, end) {
        if ('EN'.includes(typeAt(bytes, at)) && bytes.readUInt16BE(end - 2) !== 0)
          throw new Error('an error has no end');
        return 'pass';
      },
      pass: (bytes) => inner.emit('data', bytes),
    });
    stream.on('data', (chunk) => {
      try {
        framer.push(chunk);
      } catch (error) {
        stream.destroy(new Error(errorMessage(error)));
      }
    });
  };
  Object.assign(connection, { attachListeners: attach });
}

/** `startup` is all that the server is told, whatever the PG* variables say. `watch` gets it before it connects. */
export function openClient(
  target: Target,
  startup: Record<string, string>,
  watch?: (client: pg.Client) => void,
): Promise<pg.Client> {
  return connectBySslMode(target, (tls) => logIn(target, tls, startup, watch));
}

async function logIn(
  target: Target,
  tls: boolean,
  startup: Record<string, string>,
  watch?: (client: pg.Client) => void,
): Promise<pg.Client> {
  const { host, port, socket, user, password } = target;
  const client = new pg.Client({
    ...(socket ? { host: dirname(socket), port: Number(basename(socket).split('.').at(-1)) } : { host, port }),
    user,
    password: () => password,
    ssl: tls && tlsOptions(target),
    enableChannelBinding: true,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
  });
  Object.assign(client, { getStartupConf: () => ({ ...startup, user }) }).on('error', () => {});
  containParser(client.connection);
  watch?.(client);
  const { connection } = client;
  let [isInHandshake, isAuthenticated] = [false, false];
  connection.once('sslconnect', () => {
    isInHandshake = true;
    connection.stream.once('secureConnect', () => {
      isInHandshake = false;
    });
  });
  connection.once('authenticationOk', () => {
    isAuthenticated = true;
  });
  try {
    return await client.connect().then(() => client);
  } catch (error) {
    connection.stream.destroy();
    const message = errorMessage(error);
    if (error instanceof pg.DatabaseError && !isAuthenticated && error.code !== CANNOT_CONNECT_NOW)
      throw new TransportFailure(error.code === INVALID_AUTHORIZATION ? 'rule' : 'login', error);
    if (message.includes('does not support SSL')) throw new TransportFailure('offer');
    throw isInHandshake && message !== 'timeout expired' ? new TransportFailure('handshake', error) : error;
  }
}

export async function connect(target: Target): Promise<Driver> {
  const client = await openClient(target, { database: target.database || target.user, application_name: 'ephpm' });
  // The extended protocol takes one statement only.
  const options = { rowMode: 'array', queryMode: 'extended', types: { getTypeParser: () => String } } as const;
  const query = async (text: string, values: Value[] = []): Promise<Table> => {
    const { fields, rows, rowCount } = await client.query<(string | null)[]>({ text, values, ...options });
    return fields.length > 0 ? { columns: fields.map(({ name }) => name), rows } : affected(rowCount ?? 0);
  };
  return {
    query,
    position: async () => (await query('SELECT pg_current_wal_flush_lsn()')).rows[0]?.[0] ?? '',
    async hasReached(position) {
      const { rows } = await query('SELECT pg_is_in_recovery(), pg_last_wal_replay_lsn() >= $1', [position]);
      if (rows[0]?.[0] !== 't') throw new Error('it is not a standby');
      return rows[0][1] === 't';
    },
    async explain(sql, values) {
      await client.query(`BEGIN READ ONLY; SET LOCAL statement_timeout = ${EXPLAIN_TIMEOUT_MS}`);
      const { columns, rows } = await query(`EXPLAIN (ANALYZE false) ${sql}`, values);
      const plan = rows
        .join('\n')
        .replace(/'(?:[^']|'')*'/g, '?')
        .replace(
          /^(?!.*\(cost=)(.*?(?:Cond|Condition|Filter|Key|By): )(.*)/gm,
          (_, start, rest) => start + redactSql(rest, 'postgres'),
        );
      return { columns, rows: plan.split('\n').map((line) => [line]) };
    },
    close() {
      setTimeout(() => client.connection.stream.destroy(), EXPLAIN_TIMEOUT_MS).unref();
      client.end().catch(() => {});
    },
  };
}
