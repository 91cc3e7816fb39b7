import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Target } from '../target.js';
import type { Value } from './query-stats.js';
import type { Table } from './types.js';

/** A connection outside the pool, through mysql2 or pg. */
export interface Driver {
  /** One statement. Without rows, the table has the one column "affected". */
  query(sql: string, values?: Value[]): Promise<Table>;
  /** Of a primary: how far it has written. */
  position(): Promise<string>;
  /** Of a replica. Rejects if it is none. */
  hasReached(position: string): Promise<boolean>;
  /** Without the values. */
  explain(sql: string, values: Value[]): Promise<Table>;
  close(): void;
}

export function affected(count: number): Table {
  return { columns: ['affected'], rows: [[String(count)]] };
}

export function tlsOptions({ host, sslmode, ca }: Target): ConnectionOptions {
  return {
    host,
    ca,
    ...(!isIP(host) && { servername: host }),
    // As in libpq, naming an authority is asking for it to be used.
    rejectUnauthorized: sslmode.startsWith('verify') || ca !== undefined,
    ...(sslmode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
}

export function within<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${ms / 1000} s`)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
