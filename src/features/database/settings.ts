import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import { mayHoldSecrets } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';
import { type Dialect, type Endpoint, targetOf } from './target.js';
import { databaseUrl, databaseUrls, lag } from './values.js';

const DIALECTS = ['mysql', 'postgres'] as const;
export const DEFAULT_SQLITE_PATH = 'data/ephpm-test.db';

function proxyKeys(kind: Dialect, port: number) {
  return {
    url: {
      ...optional(
        mayHoldSecrets(databaseUrl(kind)),
        'The database that the [proxy](database-proxy.md) keeps connections to.',
      ),
      opensSection: {},
    },
    listen: key(
      kinds.address,
      `127.0.0.1:${port}`,
      'Its endpoint, on loopback or a Unix socket. While this is unset and the port is taken, a free one is used.',
    ),
    inject_env: key(
      kinds.boolean,
      true,
      'Point the application at it with [variables](database-proxy.md#the-variables).',
    ),
    min_connections: key(kinds.integer(4096), 2, 'How many stay open.'),
    max_connections: key(kinds.integer(4096, 1), 50, 'How many there may be, to each server.'),
    idle_timeout: key(kinds.duration, '300s', 'When an unused one above the minimum is closed; 0 for never.'),
    pool_timeout: key(web.period, '5s', 'How long a client may wait for one before it gets an error.'),
    slow_query_threshold: key(web.period, '1s', 'A query that takes this long is logged.'),
  };
}

function replicaKeys(kind: Dialect) {
  return {
    urls: key(mayHoldSecrets(databaseUrls(kind)), [], 'The [replicas](database-replicas.md).'),
    read_write_split: key(kinds.boolean, false, 'Send them the reads that are plainly safe.'),
    max_lag: key(lag, '2s', 'A replica that may lack a write of this age is skipped.'),
  };
}

export const keys = {
  'db.sqlite': {
    path: {
      ...optional(
        kinds.path,
        `Point the application at this [SQLite file](testing.md#the-database). Unset, it is \`${DEFAULT_SQLITE_PATH}\` if the section is there.`,
      ),
      opensSection: { implied: DEFAULT_SQLITE_PATH },
    },
    journal_mode: key(
      kinds.oneOf('wal', 'delete', 'truncate', 'persist', 'memory', 'off'),
      'wal',
      'Set on each connection. With `wal`, readers do not wait for a writer.',
    ),
    create: key(kinds.boolean, true, 'Make the file if it is missing.'),
    busy_timeout: key(
      kinds.duration,
      '5s',
      "How long a connection waits for another's lock, unless the script sets its own.",
    ),
  },
  'db.mysql': proxyKeys('mysql', 6033),
  'db.mysql.replicas': replicaKeys('mysql'),
  'db.postgres': proxyKeys('postgres', 6432),
  'db.postgres.replicas': replicaKeys('postgres'),
};

export type DatabaseConfig = Config &
  SettingsOf<typeof keys> & {
    /** If a server runs the proxy. */
    dbEndpoint?: Endpoint | undefined;
  };

export type ProxyOptions = DatabaseConfig['db.mysql'] & DatabaseConfig['db.mysql.replicas'];

/** Undefined if there is no proxy. */
export function proxyOf(config: DatabaseConfig): { kind: Dialect; url: string; options: ProxyOptions } | undefined {
  for (const kind of DIALECTS) {
    const { url } = config[`db.${kind}`];
    if (url) return { kind, url, options: { ...config[`db.${kind}`], ...config[`db.${kind}.replicas`] } };
  }
  return undefined;
}

export function settle(config: DatabaseConfig, { faults }: Settling): void {
  const { origins, unsettled } = config;
  if (unsettled.some((name) => name.startsWith('db.'))) return;
  const chosen = (['db.sqlite.path', 'db.mysql.url', 'db.postgres.url'] as const).filter((name) => name in origins);
  if (chosen[1]) {
    const sections = chosen.map((name) => `[${name.replace(/\.\w+$/, '')}] (${origins[name]})`);
    faults.push(`${origins[chosen[1]]}: only one database may be set, and there are ${sections.join(' and ')}.`);
  }
  for (const kind of DIALECTS) {
    const section = `db.${kind}` as const;
    const { url, listen, min_connections: min, max_connections: max, inject_env } = config[section];
    const { urls, read_write_split } = config[`${section}.replicas`];
    const fault = (name: string, text: string): unknown => faults.push(`${origins[`${section}.${name}`]}: ${text}`);
    if (!url) {
      const [set] = Object.keys(origins).filter(
        (name) => name.startsWith(`${section}.`) && origins[name] !== 'default',
      );
      if (set) fault(set.slice(section.length + 1), `[${section}] needs a url.`);
      continue;
    }
    if (min > max && origins[`${section}.min_connections`] !== 'default')
      fault('min_connections', `${section}.min_connections must be at most max_connections (${max}).`);
    if (!kinds.isLoopback(listen))
      fault('listen', `the endpoint has no TLS, so ${section}.listen must be loopback or unix:PATH.`);
    if (kind === 'postgres' && 'path' in listen && !/\/\.s\.PGSQL\.\d+$/.test(listen.path))
      fault('listen', 'clients look for a socket with a name such as .s.PGSQL.6432.');
    if (!inject_env && !targetOf(kind, url).password)
      fault(
        'inject_env',
        'the url has no password, so the endpoint gets a random one, which only inject_env passes on.',
      );
    if (read_write_split && urls.length === 0)
      fault('replicas.read_write_split', `there is nowhere to send reads without ${section}.replicas.urls.`);
  }
}

/** For tests, which empty databases. */
export function turnProxyOff(config: DatabaseConfig): void {
  for (const kind of DIALECTS) config[`db.${kind}`].url = undefined;
}
